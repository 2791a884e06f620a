#include "estimation/api.h"

void covariance_spread(double *p, int size, const double *decays, double coupling, const double *noises)
{
    int last = size - 1;
    for (int k = 0; k < size; k++)
        p[k] += coupling * p[last * size + k];
    for (int row = 0; row < size; row++, p += size) {
        p[0] += coupling * p[last];
        for (int k = 0; k < size; k++)
            p[k] *= decays[row] * decays[k];
        p[row] += noises[row];
    }
}

double covariance_cross(const double *p, int size, const double *h, double *cross)
{
    double variance = 0;
    for (int row = 0; row < size; row++, p += size) {
        cross[row] = 0;
        for (int k = 0; k < size; k++)
            cross[row] += p[k] * h[k];
        variance += h[row] * cross[row];
    }
    return variance;
}

void covariance_absorb(double *p, int size, const double *cross, double variance)
{
    for (int row = 0; row < size; row++, p += size)
        for (int k = 0; k < size; k++)
            p[k] -= cross[row] * cross[k] / variance;
}
