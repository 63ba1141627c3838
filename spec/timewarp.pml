/*
 * Time Warp on two sites, with anti-messages, its GVT and fossil collection.
 *
 * It mirrors, under kernel/internal:
 *   PENDING    timeWarp.step and execute
 *   rollback   timeWarp.rollback and cancelAll
 *   send       timeWarp.inFlight
 *   the reads  Kernel.readMessage, and timeWarp.readAnti and settleAntis
 *   the round  timeWarp.pursueGVT and collect
 *
 * Each site has one object. Site 0 has the even ticks and site 1 the odd ones, and
 * any set of them holds an event at the start. An object's state is the number of
 * events that it has taken. If that is even, an event sends one for the next tick.
 * So a straggler changes what is sent, and cancellations cascade.
 *
 * Safety: nothing arrives or rolls back below the GVT, the GVT never falls, each
 * anti-message finds its message, and what is committed is the sequential run.
 * Termination: both sites end, with that whole run committed.
 *
 *   -DBROKEN     an estimation that leaves out what was sent since the counsel
 */
#define TICKS 7
#define NEVER 99
#define MIN(a, b) ((a) < (b) -> (a) : (b))
#define WAITS(t) (present[t] && !taken[t])
#define PENDING (WAITS(me) || WAITS(me + 2) || WAITS(me + 4) || WAITS(me + 6))

mtype = { message, anti, counsel, estimation, normal, counselled, estimated };

chan link[2] = [2 * TICKS] of { mtype, byte };

/* Each tick belongs to one site, which alone touches its elements. */
bit initial[TICKS + 1], sequential[TICKS + 1], present[TICKS + 1], taken[TICKS + 1], caused[TICKS + 1];

inline send(what, at) {
	link[1 - me] ! what, at;
	sent = MIN(sent, at - 1)
}

inline earliest() {
	t = me;
	do
	:: t < TICKS && (!present[t] || taken[t]) -> t = t + 2
	:: else -> break
	od;
	t = (t < TICKS -> t : NEVER)
}

inline rollback(from) {
	u = from;
	do
	:: u < TICKS ->
		if
		:: taken[u] ->
			assert(u >= gvt);
			taken[u] = 0; state--;
			if
			:: caused[u] -> caused[u] = 0; send(anti, u + 1)
			:: else
			fi
		:: else
		fi;
		u = u + 2
	:: else -> break
	od;
	u = 0
}

proctype site(byte me) {
	byte state, gvt, sent = NEVER, ours, theirs, counsels, estimations, t, u, committed = me;
	mtype phase = normal, kind;
	/* The real loop takes a message, if it can, between any two rounds. */
	bit worked = 1;

	do
	:: atomic {
		PENDING ->
		earliest();
		rollback(t);
		taken[t] = 1;
		if
		:: state % 2 == 0 && t + 1 < TICKS && !initial[t + 1] -> caused[t] = 1; send(message, t + 1)
		:: else
		fi;
		state++; worked = 1; t = 0
	}
	:: atomic {
		link[me] ? kind, t ->
		if
		:: kind == message -> assert(t > gvt && !present[t]); present[t] = 1
		:: kind == anti ->
			assert(t > gvt && present[t]);
			if
			:: taken[t] -> rollback(t)
			:: else
			fi;
			present[t] = 0
		:: kind == counsel -> counsels++
		:: kind == estimation -> theirs = t; estimations++
		fi;
		kind = 0; t = 0
	}
	:: atomic {
		phase == normal && (worked || !PENDING) ->
		link[1 - me] ! counsel, 0;
		sent = NEVER; phase = counselled
	}
	:: atomic {
		phase == counselled && counsels > 0 ->
		earliest();
#ifdef BROKEN
		ours = t;
#else
		ours = MIN(t, sent);
#endif
		link[1 - me] ! estimation, ours;
		counsels--; t = 0; phase = estimated
	}
	:: atomic {
		phase == estimated && estimations > 0 ->
		assert(MIN(ours, theirs) >= gvt);
		gvt = MIN(ours, theirs);
		do
		:: committed < MIN(gvt, TICKS) -> assert(taken[committed] == sequential[committed]); committed = committed + 2
		:: else -> break
		od;
		estimations--; ours = 0; theirs = 0; worked = 0; phase = normal;
		if
		:: gvt == NEVER -> break
		:: else
		fi
	}
	od
}

init {
	byte t, count[2];
	atomic {
		do
		:: t < TICKS ->
			if
			:: initial[t] = 1; present[t] = 1; sequential[t] = 1
			:: skip
			fi;
			if
			:: sequential[t] -> sequential[t + 1] = (count[t % 2] % 2 == 0); count[t % 2]++
			:: else
			fi;
			t++
		:: else -> break
		od;
		run site(0); run site(1)
	}
}
