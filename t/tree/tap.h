/* Test Anything Protocol output. */
#ifndef LIPP_TAP_H
#define LIPP_TAP_H

#include <stdbool.h>

extern void tap_ok(bool passed, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Passes if `fault` is NULL, and prints it otherwise. */
extern void tap_no_fault(const char *fault, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Prints the plan, and returns the program's exit status. */
extern int tap_done(void);

#endif
