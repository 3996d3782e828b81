#include "tap.h"

#include <stdarg.h>
#include <stdio.h>

static int tests;
static int failures;

static void
begin_line(bool passed)
{
	failures += !passed;
	printf("%sok %d - ", passed ? "" : "not ", ++tests);
}

/* A sanitizer ends the program without flushing. */
static void
end_line(void)
{
	putchar('\n');
	(void) fflush(stdout);
}

void
tap_ok(bool passed, const char *format, ...)
{
	va_list arguments;

	begin_line(passed);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	end_line();
}

void
tap_no_fault(const char *fault, const char *format, ...)
{
	va_list arguments;

	begin_line(fault == NULL);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	if (fault != NULL)
		printf("\n# %s", fault);
	end_line();
}

int
tap_done(void)
{
	printf("1..%d\n", tests);
	return failures > 0;
}
