/* Each vector times its own mixture of matrices. models/ocean/covariance/vertical.py has it in torch. */

#include "lanes.h"

#define OUTPUTS_AT_ONCE 8 /* so many sums stay in registers */

INLINE int any(lanes x) {
    int count = 0;
    for (int lane = 0; lane < LANES; lane++) count += x[lane] != 0;
    return count;
}

/* Add weight × vector[inputs] × some columns of matrix[inputs, outputs] to sums[columns]. */
INLINE void add_product(lanes *sums, lanes weight, const lanes *vector, const float *matrix, int64_t inputs,
                        int64_t outputs) {
    lanes products[OUTPUTS_AT_ONCE] = {0};
    for (int64_t input = 0; input < inputs; input++)
#pragma GCC unroll 8
        for (int column = 0; column < OUTPUTS_AT_ONCE; column++)
            products[column] += vector[input] * matrix[input * outputs + column];
#pragma GCC unroll 8
    for (int column = 0; column < OUTPUTS_AT_ONCE; column++) sums[column] += weight * products[column];
}

/* result[b] = Σ weights[b, c] × vectors[b] @ matrices[c]. `outputs` is a multiple of OUTPUTS_AT_ONCE. */
int bilinear(int64_t count, int64_t classes, int64_t inputs, int64_t outputs, const float *weights,
             const float *vectors, const float *matrices, float *result) {
    lanes *weight = allocate(classes + inputs + outputs);
    if (!weight) return NO_MEMORY;
    lanes *vector = weight + classes;
    lanes *sums = vector + inputs;
    for (int64_t first = 0; first < count; first += LANES) {
        int used = lanes_in_use(count - first);
        load(weight, weights + first * classes, used, classes);
        load(vector, vectors + first * inputs, used, inputs);
        memset(sums, 0, outputs * sizeof(lanes));
        for (int64_t c = 0; c < classes; c++) {
            if (!any(weight[c])) continue; /* columns that lie side by side are of the same few classes */
            const float *matrix = matrices + c * inputs * outputs;
            for (int64_t column = 0; column < outputs; column += OUTPUTS_AT_ONCE)
                add_product(sums + column, weight[c], vector, matrix + column, inputs, outputs);
        }
        store(result + first * outputs, sums, used, outputs);
    }
    free(weight);
    return DONE;
}
