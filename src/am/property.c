/* What the server may ask of one column. A lossy one has neither its values nor an order. */
#include "am/callbacks.h"

#include "utils/lsyscache.h"

bool
lipp_can_return(Relation relation, int column)
{
	return column > IndexRelationGetNumberOfKeyAttributes(relation) ||
		   !key_type_is_lossy(key_class_type(relation->rd_opfamily[column - 1],
											 relation->rd_opcintype[column - 1]));
}

/* Returns whether it has an answer; otherwise the server gives its usual one. */
bool
lipp_property(Oid index, int column, IndexAMProperty property, const char *name, bool *holds,
			  bool *isnull)
{
	bool about_order = property == AMPROP_ORDERABLE || property == AMPROP_ASC ||
					   property == AMPROP_DESC || property == AMPROP_NULLS_FIRST ||
					   property == AMPROP_NULLS_LAST;
	Oid class = column > 0 && about_order ? get_index_column_opclass(index, column) : InvalidOid;
	Oid family;
	Oid type;

	if (!OidIsValid(class) || !get_opclass_opfamily_and_input_type(class, &family, &type) ||
		!key_type_is_lossy(key_class_type(family, type)))
		return false;
	*holds = false;
	return true;
}
