/* Reads the numbers of a run's CSV files. */
#pragma once

#include <stdint.h>

/* `text` is whole lines of `fields` fields each; empty lines are skipped. Field f of row r goes to
 * `columns[places[f] * room + r]`, or nowhere if its place is negative. `room` is at least the count of
 * lines. Returns the count of rows, or -n if line n has another count of fields, or no number where one is
 * wanted. */
int64_t csv_read(const char *text, int64_t size, const int *places, int fields, double *columns,
                 int64_t room);
