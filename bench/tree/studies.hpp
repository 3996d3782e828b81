/* Each study prints its figures for one key set. */
#pragma once

#include "datasets.hpp"

/* rivals.cpp */
void study_lookup(const Dataset &dataset, size_t repeats);
void study_insert(const Dataset &dataset);
void study_append(const Dataset &dataset);
void study_instructions(const Dataset &dataset);

/* shapes.cpp */
void study_height(const Dataset &dataset);
void study_scale(size_t count);

/* knobs.cpp */
void study_kernels(const Dataset &dataset, size_t repeats);
void study_knobs(const Dataset &dataset);

/* regression.cpp */
void study_fmcd(const Dataset &dataset);
