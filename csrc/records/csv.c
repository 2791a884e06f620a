#include <stdbool.h>
#include <stdlib.h>

#include "records/api.h"

/* So many digits, and their power of ten, are exact in a double: one division then rounds as strtod does. */
enum { EXACT_DIGITS = 15 };
static const double TENS[EXACT_DIGITS + 1] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                              1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

static bool ends_field(char c)
{
    return c == ',' || c == '\n' || c == '\r';
}

static const char *add_digits(const char *at, uint64_t *whole)
{
    for (; *at >= '0' && *at <= '9'; at++)
        *whole = *whole * 10 + (uint64_t)(*at - '0');
    return at;
}

/* Returns the end of the number, or NULL if there is none. */
static const char *read_number(const char *start, double *value)
{
    uint64_t whole = 0;
    const char *first = start + (*start == '-'), *point = add_digits(first, &whole);
    const char *fraction = point + (*point == '.'), *end = add_digits(fraction, &whole);
    long digits = (point - first) + (end - fraction);
    if (ends_field(*end) && digits > 0 && digits <= EXACT_DIGITS) {
        double size = (double)whole / TENS[end - fraction];
        *value = first == start ? size : -size;
        return end;
    }
    if (*start <= ' ') /* strtod would skip white space, and could leave the text */
        return NULL;
    char *rest;
    *value = strtod(start, &rest);
    return rest == start ? NULL : rest;
}

int64_t csv_read(const char *text, int64_t size, const int *places, int fields, double *columns, int64_t room)
{
    int64_t row = 0, line = 1;
    for (const char *at = text; at < text + size; line++) {
        if (at[*at == '\r'] == '\n') {
            at += 1 + (*at == '\r');
            continue;
        }
        for (int field = 0; field < fields; field++) {
            if (places[field] < 0) {
                while (!ends_field(*at))
                    at++;
            } else if (!(at = read_number(at, &columns[places[field] * room + row]))) {
                return -line;
            }
            bool is_last = field == fields - 1;
            at += is_last && *at == '\r';
            if (*at++ != (is_last ? '\n' : ','))
                return -line;
        }
        row++;
    }
    return row;
}
