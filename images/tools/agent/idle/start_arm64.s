#include "textflag.h"

TEXT ·start(SB), NOSPLIT|NOFRAME, $0-0
	MOVD $17, R0 // SIGCHLD
	MOVD $ignore<>(SB), R1
	MOVD $0, R2
	MOVD $8, R3
	MOVD $134, R8 // rt_sigaction
	SVC

sleep:
	MOVD $0, R0
	MOVD $0, R1
	MOVD $0, R2
	MOVD $0, R3
	MOVD $73, R8 // ppoll, of nothing and without a time-out
	SVC
	B    sleep

// A struct sigaction whose handler is SIG_IGN.
DATA ignore<>+0(SB)/8, $1
GLOBL ignore<>(SB), RODATA|NOPTR, $32
