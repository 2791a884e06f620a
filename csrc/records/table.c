/* Splits other testers' logs into fields, and reads the usual forms of number. No scan passes a newline. */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "records/api.h"

/* A whole number up to 2^53 and a power of ten up to 1e22 are both exact in a double. Their product or
 * quotient is then rounded only once, and so equals the result of strtod (Clinger, 1990). */
enum { EXACT_POWER = 22, UINT64_DIGITS = 19, LONGEST_NUMBER = 63 };
static const uint64_t EXACT_WHOLE = UINT64_C(1) << 53;
static const double TENS[EXACT_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                             1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                             1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static inline bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline const char *skip_blanks(const char *at, char delimiter)
{
    while (is_blank(*at) && (*at != delimiter || delimiter == ' '))
        at++;
    return at;
}

/* Returns the closing quote, or the end of the line if there is none. A doubled quote does not close. */
static const char *find_closing_quote(const char *at)
{
    while (*at != '\n' && (*at != '"' || at[1] == '"'))
        at += 1 + (*at == '"');
    return at;
}

/* Returns the delimiter or newline that ends the field. */
static inline const char *find_field(const char *text, const char *at, char delimiter, struct text_span *span)
{
    const char *start = at = skip_blanks(at, delimiter), *quote = NULL;
    if (*at == '"')
        at = quote = find_closing_quote(start = skip_blanks(at + 1, ' '));
    char other_delimiter = delimiter == ' ' ? '\t' : delimiter;
    while (*at != delimiter && *at != '\n' && *at != other_delimiter)
        at++;
    const char *end = at;
    while (end > start && (is_blank(end[-1]) || end - 1 == quote))
        end--;
    *span = (struct text_span){start - text, end - text};
    return at;
}

int64_t table_split(const char *text, int64_t size, char delimiter, const int *places, int fields,
                    struct table_row *rows, struct text_span *spans, int64_t room)
{
    int64_t count = 0, line = 0;
    for (const char *at = text; at < text + size; at++, line++) {
        int64_t start = at - text, width = 0, indent = 0;
        for (;; at += delimiter != ' ') {
            struct text_span span;
            at = find_field(text, at, delimiter, &span);
            if (width < fields && places[width] >= 0)
                spans[places[width] * room + count] = span;
            indent += indent == width && span.start == span.end;
            width++;
            if (delimiter == ' ')
                at = skip_blanks(at, ' ');
            if (*at == '\n')
                break;
        }
        for (int64_t field = width; field < fields; field++)
            if (places[field] >= 0)
                spans[places[field] * room + count] = (struct text_span){start, start};
        if (indent < width)
            rows[count++] = (struct table_row){{start, at - text}, line, width, indent};
    }
    return count;
}

/* `whole` wraps round after UINT64_DIGITS digits, so the caller must count them. */
static inline const char *add_digits(const char *at, const char *end, uint64_t *whole)
{
    for (; at < end && *at >= '0' && *at <= '9'; at++)
        *whole = *whole * 10 + (uint64_t)(*at - '0');
    return at;
}

static inline const char *skip_sign(const char *at, const char *end)
{
    return at + (at < end && (*at == '-' || *at == '+'));
}

static inline const char *skip_decimal_sign(const char *at, const char *end, char decimal_sign)
{
    return at + (at < end && (*at == '.' || *at == decimal_sign));
}

/* In a locale with a decimal comma, strtod stops at the point, and the field is left unread. */
static double read_long_number(const char *start, const char *end, char decimal_sign)
{
    char copy[LONGEST_NUMBER + 1], *rest;
    long length = end - start;
    if (length > LONGEST_NUMBER)
        return NAN;
    for (long k = 0; k < length; k++)
        copy[k] = start[k] == decimal_sign ? '.' : start[k];
    copy[length] = '\0';
    double value = strtod(copy, &rest);
    return *rest ? NAN : value;
}

/* Returns whole / 10^decimals, correctly rounded, or NaN where the compiler has no 128-bit integers. This is
 * for numbers written with all 17 digits, for which strtod is slow. Since 10^n = 5^n * 2^n, only 5^n needs a
 * division. The quotient has at least 63 bits, and its lowest records a remainder, which settles a tie. */
static double divide_exactly(uint64_t whole, long decimals)
{
#ifdef __SIZEOF_INT128__
    uint64_t divisor = (uint64_t)ldexp(TENS[decimals], (int)-decimals);
    int whole_shift = __builtin_clzll(whole), divisor_shift = __builtin_clzll(divisor);
    __uint128_t dividend = (__uint128_t)(whole << whole_shift) << 63;
    divisor <<= divisor_shift;
    uint64_t quotient = (uint64_t)(dividend / divisor);
    quotient |= (__uint128_t)quotient * divisor != dividend;
    return ldexp((double)quotient, divisor_shift - whole_shift - 63 - (int)decimals);
#else
    (void)whole, (void)decimals;
    return NAN;
#endif
}

static inline double read_number(const char *start, const char *end, char decimal_sign)
{
    uint64_t whole = 0, exponent = 0;
    const char *first = skip_sign(start, end), *point = add_digits(first, end, &whole);
    const char *fraction = skip_decimal_sign(point, end, decimal_sign),
               *at = add_digits(fraction, end, &whole);
    long digits = (point - first) + (at - fraction), power = fraction - at;
    if (!digits)
        return NAN;
    if (at < end) {
        const char *exponent_start = skip_sign(at + 1, end);
        if ((*at != 'e' && *at != 'E') || exponent_start == end ||
            add_digits(exponent_start, end, &exponent) != end)
            return NAN;
        if (end - exponent_start > 4)
            return read_long_number(start, end, decimal_sign);
        power += at[1] == '-' ? -(long)exponent : (long)exponent;
    }
    for (at = first; digits > UINT64_DIGITS && (*at == '0' || at == point); at++)
        digits -= *at == '0';
    double size = NAN;
    if (digits <= UINT64_DIGITS && labs(power) <= EXACT_POWER) {
        if (whole <= EXACT_WHOLE)
            size = power > 0 ? (double)whole * TENS[power] : (double)whole / TENS[-power];
        else if (power <= 0)
            size = divide_exactly(whole, -power);
    }
    if (isnan(size))
        return read_long_number(start, end, decimal_sign);
    return *start == '-' ? -size : size;
}

/* Up to 6 digits of hours and 6 decimals, so that the time in its last decimal stays below 2^53. */
static inline double read_clock_s(const char *start, const char *end, char decimal_sign)
{
    uint64_t hours = 0, minutes = 0, seconds = 0;
    const char *colon = add_digits(start, end, &hours);
    if (colon == start || colon - start > 6 || end - colon < 6 || colon[0] != ':' || colon[3] != ':' ||
        add_digits(colon + 1, end, &minutes) != colon + 3 ||
        add_digits(colon + 4, end, &seconds) != colon + 6)
        return NAN;
    uint64_t whole = (hours * 60 + minutes) * 60 + seconds;
    const char *fraction = skip_decimal_sign(colon + 6, end, decimal_sign);
    if (end - fraction > 6 || add_digits(fraction, end, &whole) != end)
        return NAN;
    return (double)whole / TENS[end - fraction];
}

int64_t table_read_column(const char *text, const struct text_span *spans, int64_t count,
                          enum field_form form, char decimal_sign, double *values, int64_t *unread_lines,
                          char *unread)
{
    int64_t size = 0, line = -1, last_length = -1;
    for (int64_t row = 0; row < count; row++) {
        const char *start = text + spans[row].start, *end = text + spans[row].end;
        values[row] = form == FIELD_NUMBER  ? read_number(start, end, decimal_sign)
                      : form == FIELD_CLOCK ? read_clock_s(start, end, decimal_sign)
                                            : NAN;
        if (!isnan(values[row])) {
            unread_lines[row] = -1;
            continue;
        }
        int64_t length = end - start;
        if (length != last_length || memcmp(unread + size - length - 1, start, (size_t)length)) {
            memcpy(unread + size, start, (size_t)length);
            size += last_length = length;
            unread[size++] = '\n';
            line++;
        }
        unread_lines[row] = line;
    }
    return size;
}
