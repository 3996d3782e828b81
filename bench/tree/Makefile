# Builds $(BUILD)/tree_bench from the server's own tree code, with the server's optimization.
ROOT := $(abspath ../..)
BUILD ?= $(ROOT)/build/tree_bench

CPPFLAGS += -I$(ROOT)/src -I$(ROOT)/t/tree -DNDEBUG
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
WARNINGS = -Wall -Wextra

vpath %.c $(ROOT)/src/tree $(ROOT)/t/tree

C_SOURCES = $(notdir $(wildcard $(ROOT)/src/tree/*.c)) heap_host.c keys.c random.c
OBJECTS = $(addprefix $(BUILD)/,$(C_SOURCES:.c=.o) $(patsubst %.cpp,%.o,$(wildcard *.cpp)))
HEADERS = $(wildcard *.hpp $(ROOT)/src/entry.h $(ROOT)/src/tree/*.h $(ROOT)/t/tree/*.h)

$(BUILD)/tree_bench: $(OBJECTS)
	$(CXX) $(LDFLAGS) $^ -o $@ -lJudy -labsl_throw_delegate -labsl_raw_logging_internal

$(BUILD)/%.o: %.c $(HEADERS) | $(BUILD)
	$(CC) -std=gnu11 -fno-math-errno $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -c $< -o $@

$(BUILD)/%.o: %.cpp $(HEADERS) | $(BUILD)
	$(CXX) -std=gnu++17 $(WARNINGS) $(CPPFLAGS) $(CXXFLAGS) -c $< -o $@

$(BUILD):
	mkdir -p $@
