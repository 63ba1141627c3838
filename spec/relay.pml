/*
 * The waves that carry the agreement's broadcasts when there are many sites.
 *
 * It mirrors kernel/internal/node/relay.go: givePart, rise, fall and readHeldWave.
 *
 * The other specifications rest on one property of a broadcast: who has every part has
 * every message that was sent before those parts. Here any site may send a message to any
 * other at any moment, as under Time Warp, and any one site may begin a wave.
 *
 * Safety: no message arrives after the wave that it was sent before.
 * Termination: every site reads every wave.
 *
 *   -DBROKEN   a wave is read as it comes down, without waiting for the counted frames.
 */
#define N 4
#define WAVES 2
#define SENDS 2
#define PARENT(i) (((i) - 1) / 2)
#define HAS(child) ((child) < N)
#define CHILDREN (HAS(2 * me + 1) + HAS(2 * me + 2))
#define LINK(from, to) ((from) * N + (to))
/* What a part says of the frames that its site has sent. It travels in the wave. */
#define TOLD(wave, from, to) told[((wave) % 2) * N * N + LINK(from, to)]
#define PAID(from) (received[from] >= TOLD(waves, from, me))

mtype = { message, summons, rising, falling };

/* Each carries the number of parts that its sender had given. */
chan link[N * N] = [SENDS + 4] of { mtype, byte };
byte told[2 * N * N], budget = SENDS, beginner[WAVES];

inline down(what) {
	if :: HAS(2 * me + 1) -> link[LINK(me, 2 * me + 1)] ! what, parts :: else fi;
	if :: HAS(2 * me + 2) -> link[LINK(me, 2 * me + 2)] ! what, parts :: else fi
}

inline rise() {
	risen++;
	if
	:: risen > CHILDREN && me == 0 -> risen = 0; down(falling); held = true
	:: risen > CHILDREN && me != 0 -> risen = 0; link[LINK(me, PARENT(me))] ! rising, parts
	:: else
	fi
}

inline listen(from) {
	link[LINK(from, me)] ? kind, n;
	if
	:: kind == message -> assert(n >= waves); received[from]++
	:: kind == summons -> assert(n >= waves && n <= waves + 1); summoned[n % 2] = true
	:: kind == rising -> rise()
	:: kind == falling -> assert(!held); down(falling); held = true
	fi;
	kind = 0; n = 0
}

proctype site(byte me) {
	byte sent[N], received[N], parts, waves, risen, n;
	bool held, summoned[2];
	mtype kind;

	do
	:: atomic {
		budget > 0 && parts < WAVES ->
		if :: n = (me + 1) % N :: n = (me + 2) % N :: n = (me + 3) % N fi;
		link[LINK(me, n)] ! message, parts;
		budget--; sent[n]++; n = 0
	}
	:: d_step {
		parts == waves && waves < WAVES && (beginner[waves % WAVES] == me || summoned[waves % 2]) ->
		for (n : 0 .. N - 1) { TOLD(waves, me, n) = sent[n] }
		n = 0;
		down(summons);
		if :: me != 0 -> link[LINK(me, PARENT(me))] ! summons, parts :: else fi;
		parts++;
		rise()
	}
	:: d_step { nempty(link[LINK((me + 1) % N, me)]) -> listen((me + 1) % N) }
	:: d_step { nempty(link[LINK((me + 2) % N, me)]) -> listen((me + 2) % N) }
	:: d_step { nempty(link[LINK((me + 3) % N, me)]) -> listen((me + 3) % N) }
	:: d_step {
#ifdef BROKEN
		held ->
#else
		held && PAID(0) && PAID(1) && PAID(2) && PAID(3) ->
#endif
		held = false; summoned[waves % 2] = false; waves++
	}
	:: waves == WAVES && timeout -> break
	od
}

init {
	atomic {
		if :: beginner[0] = 0 :: beginner[0] = 3 fi;
		if :: beginner[1] = 1 :: beginner[1] = 2 fi;
		run site(0); run site(1); run site(2); run site(3)
	}
}
