#include "textflag.h"

TEXT ·start(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ $13, AX // rt_sigaction
	MOVQ $17, DI // SIGCHLD
	LEAQ ignore<>(SB), SI
	MOVQ $0, DX
	MOVQ $8, R10
	SYSCALL

sleep:
	MOVQ $34, AX // pause
	SYSCALL
	JMP  sleep

// A struct sigaction whose handler is SIG_IGN.
DATA ignore<>+0(SB)/8, $1
GLOBL ignore<>(SB), RODATA|NOPTR, $32
