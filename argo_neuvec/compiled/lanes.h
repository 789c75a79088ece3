/* Arithmetic on whole vector registers. Each lane holds its own problem, and depends on no other. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

#define EACH(lane, count) _Pragma("omp simd") for (int lane = 0; lane < count; lane++)
#define INLINE static inline __attribute__((always_inline))

typedef float lanes __attribute__((vector_size(LANES * sizeof(float))));
typedef int32_t whole_lanes __attribute__((vector_size(LANES * sizeof(int32_t))));

enum { DONE, NO_MEMORY };

INLINE lanes *allocate(int64_t count) {
    return aligned_alloc(sizeof(lanes), (count + 1) * sizeof(lanes));
}

INLINE int lanes_in_use(int64_t rows_left) {
    return rows_left < LANES ? rows_left : LANES;
}

/* From rows[used, width] to columns[width]. The spare lanes repeat the last row. */
INLINE void load(lanes *columns, const float *rows, int used, int64_t width) {
    for (int lane = 0; lane < LANES; lane++) {
        const float *row = rows + (lane < used ? lane : used - 1) * width;
        for (int64_t column = 0; column < width; column++) columns[column][lane] = row[column];
    }
}

/* From columns[width] to rows[used, width]. */
INLINE void store(float *rows, const lanes *columns, int used, int64_t width) {
    for (int lane = 0; lane < used; lane++)
        for (int64_t column = 0; column < width; column++)
            rows[lane * width + column] = columns[column][lane];
}

INLINE lanes root(lanes x) {
    EACH(lane, LANES) x[lane] = sqrtf(x[lane]);
    return x;
}

/* A NaN stays one. */
INLINE lanes at_most(lanes x, float limit) {
    EACH(lane, LANES) x[lane] = x[lane] > limit ? limit : x[lane];
    return x;
}

/* exp(-x) for x from 0 to 80, as a power of two times the Taylor series of what is left. */
INLINE lanes decay(lanes x) {
    whole_lanes halvings = __builtin_convertvector(x * (float)M_LOG2E + 0.5f, whole_lanes);
    lanes rest = __builtin_convertvector(halvings, lanes) * (float)M_LN2 - x;
    lanes series = 1.0f / 120 + rest * (1.0f / 720);
    series = 1.0f / 24 + rest * series;
    series = 1.0f / 6 + rest * series;
    series = 1.0f / 2 + rest * series;
    series = 1 + rest * series;
    series = 1 + rest * series;
    return series * (lanes)((127 - halvings) << 23);
}
