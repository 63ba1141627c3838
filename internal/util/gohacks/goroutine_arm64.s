//go:build !timelock_plain

#include "textflag.h"

TEXT ·Goroutine(SB), NOSPLIT, $0-8
	MOVD g, ret+0(FP)
	RET
