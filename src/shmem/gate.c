#include "shmem/gate.h"

#include "miscadmin.h"
#include "shmem/shared.h"

static Gate *
own_gate(void)
{
	return &shared->gates[(unsigned) MyProcPid % GATES];
}

bool
gate_is_held(void)
{
	return LWLockHeldByMe(&own_gate()->lock);
}

static void
wait_until_empty(Gate *gate)
{
	LWLockAcquire(&gate->lock, LW_EXCLUSIVE);
	LWLockRelease(&gate->lock);
}

/*
 * An LWLock lets new shared lockers past a waiting exclusive one, so busy readers could starve
 * gate_pass_all(). Newcomers therefore queue behind it.
 */
void
gate_enter(void)
{
	Gate *gate = own_gate();

	Assert(!gate_is_held());
	if (unlikely(pg_atomic_read_u32(&gate->passers) > 0))
		wait_until_empty(gate);
	LWLockAcquire(&gate->lock, LW_SHARED);
}

void
gate_leave(void)
{
	LWLockRelease(&own_gate()->lock);
}

void
gate_pass_all(void)
{
	Assert(!gate_is_held());
	for (Gate *gate = shared->gates; gate < shared->gates + GATES; gate++)
	{
		pg_atomic_fetch_add_u32(&gate->passers, 1);
		wait_until_empty(gate);
		pg_atomic_fetch_sub_u32(&gate->passers, 1);
	}
}
