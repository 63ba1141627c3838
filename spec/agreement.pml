/*
 * The conservative kernels' agreement on the GVT, with messages in flight.
 *
 * It mirrors, under kernel/internal:
 *   work      timeLock.Schedule and Kernel.Export
 *   listen    Kernel.ReadFrame and readMessage, and Agreement.ReadCounsel and ReadEstimation
 *   round     Kernel.AdvanceRound and Agree, and Agreement.Counsel, Estimate, Conclude and SafeUntil
 *
 * A tick is a small number, and an event is only its tick. Any event may send one
 * message to any other site, LOOKAHEAD or more later; 1 is a zero-delay hop.
 *
 * Safety: no message arrives at or before a tick that its site has taken.
 * Termination: every site ends, with nothing left in a queue or on a link.
 *
 *   -DLOCKSTEP   the paper's two broadcasts, with the counsel behind the messages
 *   (neither)    one broadcast and a window for each round
 *   -DSLICED     that, and a site may begin a round early, and work on while it is under way
 *   -DBROKEN     with LOCKSTEP, the paper's version: a counsel can overtake a call.
 *                Without it, an estimation that leaves out what its site has sent.
 *                With SLICED, a window that leaves out the echo of what was sent during the round.
 */
#define N 3
#ifndef LOOKAHEAD
#define LOOKAHEAD 1
#endif
#ifndef SLICED
#define SLICED 0
#endif
#define SENDS (3 - SLICED)
#define LAST 12
#define NEVER 99
#define MIN(a, b) ((a) < (b) -> (a) : (b))
#define AFTER(t) MIN((t) + LOOKAHEAD, NEVER)
#define LINK(from, to) ((from) * N + (to))

mtype = { message, counsel, estimation };

/* An estimation carries, for each site, the earliest tick that it knows of there. */
chan link[N * N] = [SENDS + 4] of { mtype, bit, byte, byte, byte };
#if defined(BROKEN) && defined(LOCKSTEP)
chan counsels[N * N] = [2] of { mtype, bit, byte, byte, byte };
#else
#define counsels link
#endif

byte budget = SENDS, outstanding;

inline earliest(t) {
	t = 0;
	do
	:: t <= LAST && queued[t] == 0 -> t++
	:: else -> break
	od;
	t = (t > LAST -> NEVER : t)
}

inline note(p, a, b, c) {
	next[p * N] = MIN(next[p * N], a);
	next[p * N + 1] = MIN(next[p * N + 1], b);
	next[p * N + 2] = MIN(next[p * N + 2], c)
}

/* A site reads a link up to the item that it waits for, and so has all sent before. */
inline listen(line, wanted) {
	do
	:: atomic {
		line ? kind, p, x, y, z;
		if
		:: kind == message -> assert(x > taken); queued[x]++
		:: kind == estimation -> assert(p == parity); note(p, x, y, z)
		:: else
		fi;
		p = 0; x = 0; y = 0; z = 0;
		if
		:: kind == wanted -> kind = 0; break
		:: else -> kind = 0
		fi
	}
	od
}

/* A slice of work ends at the bound, or if it may, sooner. */
inline take() {
	atomic {
		do
		:: earliest(t);
			if
			:: t >= bound || may_stop -> break
			:: t < bound
			fi;
			queued[t]--; outstanding--; taken = t; may_stop = SLICED;
			if
			:: skip
			:: budget > 0 && t + LOOKAHEAD < LAST ->
				if :: to = (me + 1) % N :: to = (me + 2) % N fi;
				if :: t = t + LOOKAHEAD :: t = t + LOOKAHEAD + 1 fi;
				budget--; outstanding++;
				link[LINK(me, to)] ! message, 0, t, 0, 0;
				sent[to] = MIN(sent[to], t);
				bound = MIN(bound, AFTER(t))
			fi
		od;
		t = 0; to = 0; may_stop = 0
	}
}

proctype site(byte me) {
	byte queued[LAST + 1], sent[N] = NEVER, next[2 * N] = NEVER;
	byte taken, bound = 1, gvt, t, to, x, y, z;
	bit parity, p, may_stop;
	mtype kind;

	atomic {
		if
		:: SLICED && me == 0 -> queued[1]++; queued[2]++; queued[10]++; outstanding = outstanding + 3
		:: !SLICED -> queued[1]++; outstanding++
		:: !SLICED || me == 1 -> queued[4]++; outstanding++
		:: skip
		fi
	}
work:
	take();
round:
#ifdef LOCKSTEP
	atomic {
		counsels[LINK(me, (me + 1) % N)] ! counsel, parity, 0, 0, 0;
		counsels[LINK(me, (me + 2) % N)] ! counsel, parity, 0, 0, 0
	}
	listen(counsels[LINK((me + 1) % N, me)], counsel);
	listen(counsels[LINK((me + 2) % N, me)], counsel);
#endif
	atomic {
#if defined(LOCKSTEP) || defined(BROKEN) && !SLICED
		sent[0] = NEVER; sent[1] = NEVER; sent[2] = NEVER;
#endif
		earliest(t);
		sent[me] = t; t = 0;
		link[LINK(me, (me + 1) % N)] ! estimation, parity, sent[0], sent[1], sent[2];
		link[LINK(me, (me + 2) % N)] ! estimation, parity, sent[0], sent[1], sent[2];
		note(parity, sent[0], sent[1], sent[2]);
		sent[0] = NEVER; sent[1] = NEVER; sent[2] = NEVER
	}
#if SLICED
	atomic { may_stop = 1; take() }
#endif
	listen(link[LINK((me + 1) % N, me)], estimation);
	listen(link[LINK((me + 2) % N, me)], estimation);
	atomic {
		x = MIN(next[parity * N + (me + 1) % N], next[parity * N + (me + 2) % N]);
		t = MIN(x, next[parity * N + me]);
		assert(t >= gvt);
		gvt = t;
#ifdef LOCKSTEP
		bound = MIN(gvt + 1, NEVER);
#else
		/* A site that is a little behind stops where the other will. */
		bound = AFTER((x - gvt < 2 * LOOKAHEAD -> gvt : x));
#if !defined(BROKEN)
		bound = MIN(bound, AFTER(MIN(sent[0], MIN(sent[1], sent[2]))));
#endif
#endif
		next[parity * N] = NEVER; next[parity * N + 1] = NEVER; next[parity * N + 2] = NEVER;
		parity = 1 - parity; t = 0; x = 0
	}
	if
	:: gvt < NEVER -> goto work
	:: else -> assert(outstanding == 0)
	fi
}

init {
	atomic { run site(0); run site(1); run site(2) }
}
