/* The steps of a Kalman filter that cost the square of its size. `p` is the covariance, `size` by `size`. */
#pragma once

/* P = F P F' + diag(noises). F is diag(decays), and `coupling` from the last state into the first. */
void covariance_spread(double *p, int size, const double *decays, double coupling, const double *noises);

/* cross = P h. Returns h' P h. */
double covariance_cross(const double *p, int size, const double *h, double *cross);

/* P -= cross cross' / variance */
void covariance_absorb(double *p, int size, const double *cross, double variance);
