#include "postgres.h"

#include "build/ddl.h"

#include "access/genam.h"
#include "access/xact.h"
#include "build/default_class.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "commands/defrem.h"
#include "commands/progress.h"
#include "commands/tablecmds.h"
#include "key/opclass.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_utilcmd.h"
#include "tcop/pquery.h"
#include "tcop/utility.h"
#include "utils/backend_status.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

static ProcessUtility_hook_type earlier_utility;
static object_access_hook_type earlier_access;
static bool has_seen_statement;

static bool
creates_lipp_index(const Node *statement)
{
	return statement != NULL && IsA(statement, IndexStmt) &&
		   strcmp(((const IndexStmt *) statement)->accessMethod, "lipp") == 0;
}

/* Core's own error for a missing class would name only the type. */
static void
prepare_key(const char *name, Oid type, Oid method)
{
	/* pg_upgrade brings the index's file, so it must get the class that it had. */
	char *class = IsBinaryUpgrade ? NULL : default_class_create(type);

	if (class != NULL)
		ereport(DEBUG1, errmsg("created operator class %s for access method \"lipp\"", class));
	if (!OidIsValid(GetDefaultOpClass(type, method)))
		opclass_refuse_column(
			ERRCODE_UNDEFINED_OBJECT, name,
			(KeyFault){
				.detail = psprintf("Its type %s has no default lipp operator class.",
								   format_type_be(type)),
				.hint =
					"Index an expression of another type, create an operator class for the type, or use another access method."});
}

/* The table is locked, and the user owns it. A key whose type is not known is left to core. */
static void
prepare_keys(const IndexStmt *statement, Oid table)
{
	Oid method = get_index_am_oid("lipp", true);
	ListCell *cell;

	foreach (cell, OidIsValid(method) ? statement->indexParams : NIL)
	{
		const IndexElem *key = lfirst(cell);
		const char *name = key->name != NULL ? key->name : key->indexcolname;
		Oid type = key->name != NULL        ? get_atttype(table, get_attnum(table, key->name))
				   : statement->transformed ? exprType(key->expr)
											: InvalidOid;

		if (key->opclass == NIL && OidIsValid(type))
			prepare_key(name != NULL ? name : "expr", type, method);
	}
}

static void
run_utility(PlannedStmt *statement, const char *text, bool read_only, ProcessUtilityContext context,
			ParamListInfo parameters, QueryEnvironment *environment, DestReceiver *receiver,
			QueryCompletion *completion)
{
	has_seen_statement |= context == PROCESS_UTILITY_TOPLEVEL;
	if (creates_lipp_index(statement->utilityStmt) && !XactReadOnly && !IsInParallelMode())
	{
		IndexStmt *create = copyObject((IndexStmt *) statement->utilityStmt);

		/* The lock and the check of ownership that core is about to make. */
		Oid table = RangeVarGetRelidExtended(
			create->relation, create->concurrent ? ShareUpdateExclusiveLock : ShareLock, 0,
			RangeVarCallbackOwnsRelation, NULL);

		prepare_keys(transformIndexStmt(table, create, text), table);
	}
	(earlier_utility != NULL ? earlier_utility : standard_ProcessUtility)(
		statement, text, read_only, context, parameters, environment, receiver, completion);
}

/* Whether CREATE INDEX has locked its table, and is just asking for its access method. */
static bool
is_choosing_method(void)
{
	return MyBEEntry != NULL && MyBEEntry->st_progress_command == PROGRESS_COMMAND_CREATE_INDEX &&
		   MyBEEntry->st_progress_param[PROGRESS_CREATEIDX_ACCESS_METHOD_OID] == InvalidOid;
}

void
ddl_prepare_missed_statement(void)
{
	if (has_seen_statement || !is_choosing_method() || ActivePortal == NULL ||
		list_length(ActivePortal->stmts) != 1)
		return;

	const Node *statement = linitial_node(PlannedStmt, ActivePortal->stmts)->utilityStmt;
	Oid table = MyBEEntry->st_progress_command_target;

	if (!creates_lipp_index(statement))
		return;

	/*
	 * An event trigger may be indexing another table. Only the names can be compared, since from 17
	 * the search path is no longer the user's here.
	 */
	const IndexStmt *create = (const IndexStmt *) statement;

	if (strcmp(create->relation->relname, get_rel_name(table)) != 0)
		return;
	has_seen_statement = true;
	prepare_keys(create, table);
}

/*
 * Not every new index is built: a partitioned one has no file, and ALTER COLUMN TYPE can hand the
 * old index's file on. Should this hook not run, lossy_encode() finds the fault at the first use.
 */
static void
check_new_object(ObjectAccessType access, Oid catalog, Oid oid, int column, void *argument)
{
	if (earlier_access != NULL)
		earlier_access(access, catalog, oid, column, argument);
	if (access != OAT_POST_CREATE || catalog != RelationRelationId || column != 0)
		return;

	Relation relation = RelationIdGetRelation(oid);

	if (relation == NULL)
		return;

	bool is_lipp = relation->rd_rel->relam >= FirstNormalObjectId &&
				   relation->rd_rel->relam == get_index_am_oid("lipp", true);

	RelationClose(relation);
	if (!is_lipp)
		return;

	/* Makes the index's catalog rows visible, as core does next. */
	CommandCounterIncrement();
	relation = index_open(oid, NoLock);
	opclass_check_index(relation, true);
	index_close(relation, NoLock);
}

void
ddl_install_hooks(void)
{
	earlier_utility = ProcessUtility_hook;
	ProcessUtility_hook = run_utility;
	earlier_access = object_access_hook;
	object_access_hook = check_new_object;
}
