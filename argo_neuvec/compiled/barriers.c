/* How much land lies on a path. geo/barriers.py has the same in numpy, and says what the tables are. */

#include "lanes.h"

typedef struct {
    int64_t cells_per_degree; /* of `land`, from 90°S and 180°W */
    int64_t block;            /* cells of `land` along each side of a cell of `clearances` */
    const uint8_t *land;
    const uint8_t *barriers; /* as coarse as `clearances` */
    const float *clearances;
    double step_km;
    double closed_km;
} Coasts;

#define TURNS_WEST 900 /* degrees: 180 and two turns, so that any longitude lies to the east */

/* These keep an index inside its table, whatever the place. */
INLINE int within(int row, int rows) {
    return row < 0 ? 0 : row < rows ? row : rows - 1;
}

INLINE int around(int column, int columns) {
    return (unsigned)column % columns;
}

static float clearance(const Coasts *coasts, double longitude, double latitude) {
    int cells_per_degree = coasts->cells_per_degree / coasts->block;
    int rows = 180 * cells_per_degree;
    int columns = 360 * cells_per_degree;
    int row = (latitude + 90) * cells_per_degree;
    int column = (longitude + TURNS_WEST) * cells_per_degree;
    return coasts->clearances[within(row, rows) * columns + around(column, columns)];
}

static double land_share(const Coasts *coasts, double longitude, double latitude) {
    int block = coasts->block;
    int rows = 180 * coasts->cells_per_degree;
    int columns = 360 * coasts->cells_per_degree;
    double y = (latitude + 90) * coasts->cells_per_degree - 0.5;
    double x = (longitude + TURNS_WEST) * coasts->cells_per_degree - 0.5;
    int south = floor(y);
    int west = floor(x);
    double total = 0;
    for (int corner_y = south; corner_y <= south + 1; corner_y++)
        for (int corner_x = west; corner_x <= west + 1; corner_x++) {
            int row = within(corner_y, rows);
            int column = around(corner_x, columns);
            int coarse_cell = row / block * (columns / block) + column / block;
            if (coasts->land[row * columns + column] && coasts->barriers[coarse_cell])
                total += (1 - fabs(y - corner_y)) * (1 - fabs(x - corner_x));
        }
    return total;
}

typedef struct {
    double longitude;
    double latitude;
    double east;
    double north;
    double km;
} Path;

int land_km(const Coasts *coasts, int64_t count, const Path *paths, double *land) {
    for (int64_t i = 0; i < count; i++) {
        Path path = paths[i];
        land[i] = 0;
        for (double walked = 0; walked < path.km && land[i] < coasts->closed_km;) {
            double longitude = path.longitude + walked / path.km * path.east;
            double latitude = path.latitude + walked / path.km * path.north;
            float clear = clearance(coasts, longitude, latitude);
            double step = fmin(path.km - walked, coasts->step_km);
            if (clear == 0) land[i] += step * land_share(coasts, longitude, latitude);
            walked += coasts->step_km * (1 + (int)(clear / coasts->step_km));
        }
    }
    return DONE;
}
