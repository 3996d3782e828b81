EXTENSION = lipp
MODULE_big = lipp
PGFILEDESC = "lipp - learned index access method"

# The sources are elsewhere in a VPATH build, such as pg_buildext's.
project := $(dir $(firstword $(MAKEFILE_LIST)))
files = $(sort $(patsubst $(project)%,%,$(wildcard $(addprefix $(project),$(1)))))

DATA = $(call files,lipp--*.sql)
OBJS = $(patsubst %.c,%.o,$(call files,src/*.c src/*/*.c))

PG_CPPFLAGS = -I$(srcdir)/src
PG_CFLAGS = -std=gnu11 -Wno-declaration-after-statement -fno-math-errno -fno-semantic-interposition
# The server loads libraries into one namespace, and before 16 does not hide their symbols.
PG_CFLAGS += -fvisibility=hidden
PG_CPPFLAGS += '-DPGDLLEXPORT=__attribute__((visibility("default")))'
# For tests only: lets them stop a process at a named place. See src/pause.h.
PG_CPPFLAGS += $(if $(PAUSE_POINTS),-DLIPP_PAUSE_POINTS)
SHLIB_LINK = -lm -ldl

REGRESS = $(basename $(notdir $(call files,sql/*.sql)))
REGRESS_OPTS = --load-extension=lipp
ISOLATION = $(basename $(notdir $(call files,specs/*.spec)))
ISOLATION_OPTS = --load-extension=lipp
TAP_TESTS = 1
PROVE_TESTS = t/*/*.pl

# JIT never inlines an access method, so bitcode would only add a need for clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error PGXS not found: install PostgreSQL's server development package, or set PG_CONFIG)
endif
include $(PGXS)

# The tree includes no header of the server, so it is told whether the server has assertions.
override CPPFLAGS += $(if $(shell grep -s '^.define USE_ASSERT_CHECKING' $(includedir_server)/pg_config.h),-DTREE_ASSERTIONS)

PG_PROVE_FLAGS += -I $(srcdir)/t/lib

OBJ_DIRS = $(addprefix $(CURDIR)/,$(sort $(dir $(OBJS))))
$(OBJS): $(call files,src/*.h src/*/*.h) | $(OBJ_DIRS)
$(OBJ_DIRS):
	$(MKDIR_P) $@

# Processes share memory only if they were built from the same sources.
STAMPED = $(addprefix $(project),Makefile $(call files,src/*.[ch] src/*/*.[ch]))
src/shmem/library.o: $(STAMPED)
src/shmem/library.o: override CPPFLAGS += \
	-DLIPP_SOURCE_STAMP=0x$(shell cat $(STAMPED) | sha256sum | cut -c 1-16)

# The source archive holds the last commit, without uncommitted changes.
RELEASE = lipp-$(shell sed -n 's/^  "version": "\(.*\)",$$/\1/p' $(project)META.json)
.PHONY: dist
dist:
	git -C $(project) archive --prefix=$(RELEASE)/ --output='$(CURDIR)/$(RELEASE).tar.gz' HEAD
