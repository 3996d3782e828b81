EXTENSION = lipp
MODULE_big = lipp
DATA = $(wildcard lipp--*.sql)
PGFILEDESC = "lipp - learned index access method"

SOURCES = $(sort $(wildcard src/*/*.c))
OBJS = $(SOURCES:.c=.o)

PG_CPPFLAGS = -I$(srcdir)/src
PG_CFLAGS = -std=gnu11 -Wno-declaration-after-statement -fno-math-errno -fno-semantic-interposition
SHLIB_LINK = -lm

REGRESS = $(sort $(basename $(notdir $(wildcard sql/*.sql))))
REGRESS_OPTS = --load-extension=lipp
ISOLATION = $(sort $(basename $(notdir $(wildcard specs/*.spec))))
ISOLATION_OPTS = --load-extension=lipp
TAP_TESTS = 1

# JIT never inlines an access method, so bitcode would only add a need for clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

$(OBJS): $(wildcard src/*.h src/*/*.h)
