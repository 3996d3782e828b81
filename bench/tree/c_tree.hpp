/* The tree's C headers. */
#pragma once

extern "C"
{
#include "heap_host.h"
#include "keys.h"
#include "random.h"
#include "tree/model.h"
}
