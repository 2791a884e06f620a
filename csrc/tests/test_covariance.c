/* Against the matrix products, worked by hand. */
#include "estimation/api.h"
#include "tests/harness.h"

enum { SIZE = 3 };

static void check_all(const double *got, const double *expected, int count)
{
    for (int k = 0; k < count; k++)
        CHECK_NEAR(got[k], expected[k], 1e-12);
}

TEST(covariance_spreads_by_the_transition_and_the_noise)
{
    /* F = [1 0 2; 0 0.5 0; 0 0 1] */
    double p[] = {4, 1, 2, 1, 3, -1, 2, -1, 5};
    covariance_spread(p, SIZE, (double[]){1, 0.5, 1}, 2, (double[]){0.1, 0.2, 0.3});
    check_all(p, (double[]){32.1, -0.5, 12, -0.5, 0.95, -0.5, 12, -0.5, 5.3}, SIZE * SIZE);
}

TEST(covariance_keeps_no_doubt_of_what_was_measured_without_noise)
{
    double p[] = {4, 1, 2, 1, 3, -1, 2, -1, 5}, h[] = {1, 2, 0}, cross[SIZE];
    double variance = covariance_cross(p, SIZE, h, cross);
    CHECK_NEAR(variance, 20, 1e-12);
    check_all(cross, (double[]){6, 7, 0}, SIZE);

    covariance_absorb(p, SIZE, cross, variance);
    check_all(p, (double[]){2.2, -1.1, 2, -1.1, 0.55, -1, 2, -1, 5}, SIZE * SIZE);
    CHECK_NEAR(covariance_cross(p, SIZE, h, cross), 0, 1e-12);
}
