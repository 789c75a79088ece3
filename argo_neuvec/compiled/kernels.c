/* A sum of Matérn kernels, and kriging with it. models/ocean/covariance/mixture.py has the same in torch. */

#include "lanes.h"

#define PARTS 3
#define AXES 6 /* of the points of a kriging system */

typedef struct {
    lanes precisions[PARTS * AXES]; /* one over the square of each range */
    lanes variances[PARTS];
    const float *smoothness;
    float furthest;
} Kernel;

/* A system of m neighbours in each lane. The site is point m. */
typedef struct {
    int64_t m;
    Kernel kernel;
    lanes *points; /* [AXES, m + 1] */
    lanes *soft;   /* [m + 1, PARTS]: each point's share of the softening */
    lanes *noise;  /* [m + 1] */
    lanes *lower;  /* the triangle, row by row: of the covariance, and then of its Cholesky factor */
    lanes *beta;   /* [m + 1] */
    lanes *spare;  /* [m + 1] */
} Systems;

/* What Python passes of B systems. */
typedef struct {
    int64_t count;
    int64_t m;
    const float *points;     /* [B, AXES, m + 1] */
    const float *precisions; /* [B, PARTS, AXES] */
    const float *variances;  /* [B, PARTS] */
    const float *smoothness; /* [PARTS] */
    const float *noise;      /* [B, m + 1] */
    double softening;          /* added to each squared distance, */
    double relative_softening; /* with this share of the squared distances of its two points from the site */
    double furthest;
} Problem;

INLINE lanes *row_of(const Systems *systems, int64_t i) {
    return systems->lower + i * (i + 1) / 2;
}

/* Free `points` afterwards. It is NULL if there is no memory. */
INLINE Systems new_systems(const Problem *problem) {
    int64_t n = problem->m + 1;
    Systems systems = {.m = problem->m, .points = allocate((AXES + PARTS + 3) * n + n * (n + 1) / 2)};
    systems.kernel.smoothness = problem->smoothness;
    systems.kernel.furthest = problem->furthest;
    systems.soft = systems.points + AXES * n;
    systems.noise = systems.soft + PARTS * n;
    systems.beta = systems.noise + n;
    systems.spare = systems.beta + n;
    systems.lower = systems.spare + n;
    return systems;
}

typedef struct {
    lanes squares[AXES]; /* of the offsets */
    lanes distances[PARTS];
} Pair;

INLINE Pair pair_of(const Systems *systems, int64_t i, int64_t j) {
    Pair pair;
    for (int axis = 0; axis < AXES; axis++) {
        const lanes *along = systems->points + axis * (systems->m + 1);
        pair.squares[axis] = (along[i] - along[j]) * (along[i] - along[j]);
    }
#pragma GCC unroll 3
    for (int part = 0; part < PARTS; part++) {
        const lanes *precisions = systems->kernel.precisions + part * AXES;
        lanes sum = systems->soft[i * PARTS + part] + systems->soft[j * PARTS + part];
        for (int axis = 0; axis < AXES; axis++) sum += precisions[axis] * pair.squares[axis];
        pair.distances[part] = at_most(root(sum), systems->kernel.furthest);
    }
    return pair;
}

INLINE void soften(Systems *systems, const Problem *problem, int64_t i) {
    for (int part = 0; part < PARTS; part++) {
        lanes square = {0};
        for (int axis = 0; axis < AXES; axis++) {
            lanes offset = systems->points[axis * (systems->m + 1) + i];
            square += systems->kernel.precisions[part * AXES + axis] * offset * offset;
        }
        lanes relative = (float)problem->relative_softening * square;
        systems->soft[i * PARTS + part] = (float)problem->softening / 2 + relative;
    }
}

INLINE void fill_covariance(Systems *systems, const Problem *problem, int64_t first, int used) {
    int64_t n = systems->m + 1;
    Kernel *kernel = &systems->kernel;
    load(systems->points, problem->points + first * AXES * n, used, AXES * n);
    load(systems->noise, problem->noise + first * n, used, n);
    load(kernel->precisions, problem->precisions + first * PARTS * AXES, used, PARTS * AXES);
    load(kernel->variances, problem->variances + first * PARTS, used, PARTS);
    for (int64_t i = 0; i < n; i++) {
        soften(systems, problem, i);
        lanes *row = row_of(systems, i);
        for (int64_t j = 0; j < i; j++) {
            Pair pair = pair_of(systems, i, j);
            lanes sum = {0};
#pragma GCC unroll 3
            for (int part = 0; part < PARTS; part++) {
                lanes distance = pair.distances[part];
                sum += kernel->variances[part] * (1 + kernel->smoothness[part] * distance) * decay(distance);
            }
            row[j] = sum;
        }
        row[i] = systems->noise[i];
        for (int part = 0; part < PARTS; part++) row[i] += kernel->variances[part];
    }
}

INLINE lanes less_products(lanes start, const lanes *a, const lanes *b, int64_t count) {
    for (int64_t k = 0; k < count; k++) start -= a[k] * b[k];
    return start;
}

/* In place. The diagonal gets its reciprocals, and the result is the site's conditional variance. */
INLINE lanes factorise(Systems *systems) {
    int64_t m = systems->m;
    for (int64_t j = 0; j < m; j++) {
        lanes *pivot = row_of(systems, j);
        pivot[j] = 1 / root(less_products(pivot[j], pivot, pivot, j));
        for (int64_t i = j + 1; i <= m; i++) {
            lanes *row = row_of(systems, i);
            row[j] = less_products(row[j], row, pivot, j) * pivot[j];
        }
    }
    lanes *site = row_of(systems, m);
    return less_products(site[m], site, site, m);
}

/* x[m] becomes L⁻¹ x, where L is the factor of the neighbours. */
INLINE void substitute_forward(const Systems *systems, lanes *x) {
    for (int64_t i = 0; i < systems->m; i++) {
        const lanes *row = row_of(systems, i);
        x[i] = less_products(x[i], row, x, i) * row[i];
    }
}

/* x[m] becomes L⁻ᵀ x. */
INLINE void substitute_back(const Systems *systems, lanes *x) {
    for (int64_t i = systems->m - 1; i >= 0; i--) {
        const lanes *row = row_of(systems, i);
        x[i] *= row[i];
        for (int64_t j = 0; j < i; j++) x[j] -= row[j] * x[i];
    }
}

/* It leaves beta in the systems, and gives the conditional variance. */
INLINE lanes solve(Systems *systems) {
    lanes variance = factorise(systems);
    memcpy(systems->beta, row_of(systems, systems->m), systems->m * sizeof(lanes));
    substitute_back(systems, systems->beta);
    return variance;
}

/* Gives beta[B, m] and variance[B]. Unless it is NULL, with_site[B, m + 1] replaces the site's row. */
int krige(const Problem *problem, const float *with_site, float *beta, float *variance) {
    int64_t m = problem->m;
    Systems systems = new_systems(problem);
    if (!systems.points) return NO_MEMORY;
    for (int64_t first = 0; first < problem->count; first += LANES) {
        int used = lanes_in_use(problem->count - first);
        fill_covariance(&systems, problem, first, used);
        if (with_site) load(row_of(&systems, m), with_site + first * (m + 1), used, m + 1);
        lanes left = solve(&systems);
        store(beta + first * m, systems.beta, used, m);
        store(variance + first, &left, used, 1);
    }
    free(systems.points);
    return DONE;
}

typedef struct {
    lanes precisions[PARTS * AXES];
    lanes variances[PARTS];
    lanes smoothness[PARTS];
} Gradient;

/* Add what comes through one covariance, whose own gradient is `weight`. */
INLINE void add_pair(Gradient *gradient, const Kernel *kernel, Pair pair, lanes weight) {
#pragma GCC unroll 3
    for (int part = 0; part < PARTS; part++) {
        float smoothness = kernel->smoothness[part];
        lanes distance = pair.distances[part];
        lanes decayed = weight * decay(distance);
        gradient->variances[part] += decayed * (1 + smoothness * distance);
        decayed *= kernel->variances[part];
        gradient->smoothness[part] += decayed * distance;
        lanes to_square = -0.5f * decayed * (smoothness + (1 - smoothness) / distance);
        for (int axis = 0; axis < AXES; axis++)
            gradient->precisions[part * AXES + axis] += to_square * pair.squares[axis];
    }
}

/* From the gradients of beta[B, m] and variance[B] to those of the problem, each with a row for each system.

   With r = (-beta, 1) and u = (K⁻¹ to_beta, 0) + to_variance r, that of the covariance is u rᵀ. */
int krige_gradient(const Problem *problem, const float *to_beta, const float *to_variance,
                   float *to_precisions, float *to_variances, float *to_smoothness, float *to_noise) {
    int64_t m = problem->m;
    Systems systems = new_systems(problem);
    if (!systems.points) return NO_MEMORY;
    lanes *r = systems.beta;
    lanes *u = systems.spare;
    for (int64_t first = 0; first < problem->count; first += LANES) {
        int used = lanes_in_use(problem->count - first);
        fill_covariance(&systems, problem, first, used);
        solve(&systems);
        load(u, to_beta + first * m, used, m);
        load(u + m, to_variance + first, used, 1);
        substitute_forward(&systems, u);
        substitute_back(&systems, u);
        r[m] = 1 + (lanes){0};
        for (int64_t i = 0; i < m; i++) {
            r[i] = -r[i];
            u[i] += u[m] * r[i];
        }

        Gradient gradient = {0};
        lanes *on_diagonal = systems.noise;
        for (int64_t i = 0; i <= m; i++) {
            for (int64_t j = 0; j < i; j++)
                add_pair(&gradient, &systems.kernel, pair_of(&systems, i, j), u[i] * r[j] + u[j] * r[i]);
            on_diagonal[i] = u[i] * r[i];
            for (int part = 0; part < PARTS; part++) gradient.variances[part] += on_diagonal[i];
        }
        store(to_precisions + first * PARTS * AXES, gradient.precisions, used, PARTS * AXES);
        store(to_variances + first * PARTS, gradient.variances, used, PARTS);
        store(to_smoothness + first * PARTS, gradient.smoothness, used, PARTS);
        store(to_noise + first * (m + 1), on_diagonal, used, m + 1);
    }
    free(systems.points);
    return DONE;
}

/* covariance[B, n, t], between first[B, n, axes] and second[B, t, axes]. A lane is a point of `second`. */
int cross_covariance(int64_t count, int64_t n, int64_t t, int64_t axes, const float *first,
                     const float *second, const float *precisions, const float *variances,
                     const float *smoothness, double furthest, float *covariance) {
    lanes *others = allocate((t / LANES + 1) * axes);
    if (!others) return NO_MEMORY;
    for (int64_t b = 0; b < count; b++) {
        const float *own_precisions = precisions + b * PARTS * axes;
        for (int64_t j = 0; j < t; j += LANES)
            load(others + j / LANES * axes, second + (b * t + j) * axes, lanes_in_use(t - j), axes);
        for (int64_t i = b * n; i < (b + 1) * n; i++) {
            for (int64_t j = 0; j < t; j += LANES) {
                lanes squares[PARTS] = {0};
                for (int64_t axis = 0; axis < axes; axis++) {
                    lanes offset = others[j / LANES * axes + axis] - first[i * axes + axis];
                    for (int part = 0; part < PARTS; part++)
                        squares[part] += own_precisions[part * axes + axis] * (offset * offset);
                }
                lanes sum = {0};
#pragma GCC unroll 3
                for (int part = 0; part < PARTS; part++) {
                    lanes distance = at_most(root(squares[part]), furthest);
                    sum += variances[b * PARTS + part] * (1 + smoothness[part] * distance) * decay(distance);
                }
                if (t - j >= LANES) memcpy(covariance + i * t + j, &sum, sizeof sum);
                else store(covariance + i * t + j, &sum, t - j, 1);
            }
        }
    }
    free(others);
    return DONE;
}
