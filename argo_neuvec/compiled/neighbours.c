/* Exact nearest neighbours, depth first through the tree of vecchia/neighbours.py. A lane is a child. */

#include "lanes.h"

#define CHILDREN 16

/* Nodes are numbered level by level. The first `boxes` hold other nodes, and the rest hold points. */
typedef struct {
    int64_t axes;
    int64_t boxes;
    const float *low;      /* [nodes, axes, CHILDREN], infinite where there is no child */
    const float *high;     /* [boxes, axes, CHILDREN] */
    const int64_t *group;  /* [nodes, CHILDREN] */
    const int64_t *child;  /* [nodes, CHILDREN]: its number as a node, or its row as a point */
} Tree;

/* A squared distance in the upper half and a row in the lower, so that one comparison orders by both. */
typedef int64_t Key;

typedef struct {
    const float *point;
    const int64_t *group; /* to leave out, or NULL */
    int64_t m;
    Key *nearest; /* [m + 1]: zero, and then the best so far in rising order */
    Key *spare;
} Query;

INLINE Key key_of(float square, int64_t row) {
    int32_t bits;
    memcpy(&bits, &square, sizeof bits);
    return (Key)bits << 32 | row;
}

INLINE float square_of(Key key) {
    int32_t bits = key >> 32;
    float square;
    memcpy(&square, &bits, sizeof square);
    return square;
}

/* With no branch, since the processor could not guess where the key belongs. */
INLINE void insert(Query *query, Key key) {
    const Key *restrict before = query->nearest;
    Key *restrict after = query->spare;
    for (int64_t rank = 1; rank <= query->m; rank++) {
        Key lesser = before[rank] < key ? before[rank] : key;
        after[rank] = before[rank - 1] > lesser ? before[rank - 1] : lesser;
    }
    query->spare = query->nearest;
    query->nearest = after;
}

/* The keys of a node's children that may be among the nearest, by their lanes. It gives their number. */
INLINE int candidates(Key keys[CHILDREN], const Tree *tree, const Query *query, int64_t node) {
    const float *low = tree->low + node * tree->axes * CHILDREN;
    const float *high = node < tree->boxes ? tree->high + node * tree->axes * CHILDREN : low;
    float squares[CHILDREN] = {0};
    for (int64_t axis = 0; axis < tree->axes; axis++) {
        float x = query->point[axis];
        EACH(lane, CHILDREN) {
            float inside = x < high[axis * CHILDREN + lane] ? x : high[axis * CHILDREN + lane];
            inside = inside > low[axis * CHILDREN + lane] ? inside : low[axis * CHILDREN + lane];
            squares[lane] += (inside - x) * (inside - x);
        }
    }
    if (query->group) {
        int64_t own = *query->group;
        const int64_t *groups = tree->group + node * CHILDREN;
        EACH(lane, CHILDREN) squares[lane] = groups[lane] == own ? INFINITY : squares[lane];
    }
    float furthest = fminf(square_of(query->nearest[query->m]), __FLT_MAX__);
    int count = 0;
    for (int lane = 0; lane < CHILDREN; lane++) {
        keys[count] = key_of(squares[lane], tree->child[node * CHILDREN + lane]);
        count += squares[lane] <= furthest;
    }
    return count;
}

static void visit(const Tree *tree, Query *query, int64_t node) {
    Key keys[CHILDREN];
    int count = candidates(keys, tree, query, node);
    if (node >= tree->boxes) {
        for (int i = 0; i < count; i++) insert(query, keys[i]);
        return;
    }
    while (count) {
        int best = 0;
        for (int i = 1; i < count; i++) best = keys[i] < keys[best] ? i : best;
        if (square_of(keys[best]) > square_of(query->nearest[query->m])) return;
        visit(tree, query, (int32_t)keys[best]);
        keys[best] = keys[--count];
    }
}

/* The rows[count, m] nearest to points[count, axes], and their squared distances. `groups` may be NULL. */
int nearest(const Tree *tree, int64_t count, int64_t m, const float *points, const int64_t *groups,
            int64_t *rows, float *squares) {
    Key *keys = calloc(2 * (m + 1), sizeof(Key));
    if (!keys) return NO_MEMORY;
    for (int64_t i = 0; i < count; i++) {
        Query query = {points + i * tree->axes, groups ? groups + i : NULL, m, keys, keys + m + 1};
        for (int64_t rank = 1; rank <= m; rank++) query.nearest[rank] = key_of(INFINITY, 0);
        visit(tree, &query, 0);
        for (int64_t rank = 0; rank < m; rank++) {
            rows[i * m + rank] = (int32_t)query.nearest[rank + 1];
            squares[i * m + rank] = square_of(query.nearest[rank + 1]);
        }
    }
    free(keys);
    return DONE;
}
