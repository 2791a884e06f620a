/* Runs every test, or those whose name contains the first argument. */
#include "tests/harness.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Only ends a hang: it is far beyond what an emulator on a busy machine needs. */
enum { HANG_S = 300 };
enum { MAX_MESSAGES_PER_TEST = 5 };

static struct test *first, **last = &first, *running;
static _Atomic int failed_checks;

void test_register(struct test *test)
{
    *last = test;
    last = &test->next;
}

void check_equal(int64_t got, int64_t expected, const char *text, const char *file, int line)
{
    if (got != expected && failed_checks++ < MAX_MESSAGES_PER_TEST)
        fprintf(stderr, "%s:%d: %s: %s is %" PRId64 ", not %" PRId64 "\n", file, line, running->name, text,
                got, expected);
}

void check_near(double got, double expected, double tolerance, const char *text, const char *file, int line)
{
    bool near = fabs(got - expected) <= tolerance; /* false for NaN */
    if (!near && failed_checks++ < MAX_MESSAGES_PER_TEST)
        fprintf(stderr, "%s:%d: %s: %s is %.12g, not %.12g +- %g\n", file, line, running->name, text, got,
                expected, tolerance);
}

int main(int argc, char **argv)
{
    int passed = 0, failed = 0;
    for (running = first; running; running = running->next) {
        if (argc > 1 && !strstr(running->name, argv[1]))
            continue;
        failed_checks = 0;
        alarm(HANG_S);
        running->run();
        if (failed_checks)
            failed++;
        else
            passed++;
    }
    printf("%d passed, %d failed\n", passed, failed);
    return failed || !passed;
}
