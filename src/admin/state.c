/* lipp_state: why a tree is or is not resident. */
#include "admin/named_index.h"

#include "utils/builtins.h"

SQL_FUNCTION(lipp_state);

static const char *
state_of(CacheHandle *cache)
{
	if (cache_is_loading(cache))
		return "loading";

	Availability availability = cache_availability(cache);

	return availability == CACHE_RESIDENT   ? "resident"
		   : availability == CACHE_LOADABLE ? "not loaded"
											: "does not fit";
}

Datum
lipp_state(PG_FUNCTION_ARGS)
{
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));

	if (relation == NULL)
		PG_RETURN_NULL();

	const char *state = state_of(&lipp_index(relation)->cache);

	index_close(relation, AccessShareLock);
	PG_RETURN_TEXT_P(cstring_to_text(state));
}
