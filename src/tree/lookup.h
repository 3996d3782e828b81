#ifndef LIPP_TREE_LOOKUP_H
#define LIPP_TREE_LOOKUP_H

#include "tree/tree.h"

/*
 * A handle's first tree_read(), and any whose quick way has failed. It takes up the current
 * directory, and picks the code for that and for the width, the host and the CPU.
 */
extern TreeReader lookup_afresh;

#endif
