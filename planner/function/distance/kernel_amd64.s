#include "textflag.h"

// The 32 lanes are Y0 to Y3. Both kernels take at least one block, at any alignment.

#define CLEAR \
	VXORPS Y0, Y0, Y0; \
	VXORPS Y1, Y1, Y1; \
	VXORPS Y2, Y2, Y2; \
	VXORPS Y3, Y3, Y3

#define PRODUCT(offset, lanes) \
	VMOVUPS offset(SI), Y4;     \
	VMULPS  offset(DI), Y4, Y4; \
	VADDPS  Y4, lanes, lanes

#define SQUARE(offset, lanes) \
	VMOVUPS offset(SI), Y4;     \
	VSUBPS  offset(DI), Y4, Y4; \
	VMULPS  Y4, Y4, Y4;         \
	VADDPS  Y4, lanes, lanes

// FOLD leaves in X0 what fold returns.
#define FOLD \
	VADDPS       Y2, Y0, Y0; \
	VADDPS       Y3, Y1, Y1; \
	VADDPS       Y1, Y0, Y0; \
	VEXTRACTF128 $1, Y0, X1; \
	VADDPS       X1, X0, X0; \
	VMOVHLPS     X0, X0, X1; \
	VADDPS       X1, X0, X0; \
	VMOVSHDUP    X0, X1;     \
	VADDSS       X1, X0, X0; \
	VZEROUPPER

// func dotAVX2(a, b *float32, blocks int) float32
TEXT ·dotAVX2(SB), NOSPLIT, $0-28
	MOVQ a+0(FP), SI
	MOVQ b+8(FP), DI
	MOVQ blocks+16(FP), CX
	CLEAR

next:
	PRODUCT(0, Y0)
	PRODUCT(32, Y1)
	PRODUCT(64, Y2)
	PRODUCT(96, Y3)
	ADDQ $128, SI
	ADDQ $128, DI
	DECQ CX
	JNZ  next
	FOLD
	MOVSS X0, ret+24(FP)
	RET

// func squaresAVX2(a, b *float32, blocks int) float32
TEXT ·squaresAVX2(SB), NOSPLIT, $0-28
	MOVQ a+0(FP), SI
	MOVQ b+8(FP), DI
	MOVQ blocks+16(FP), CX
	CLEAR

next:
	SQUARE(0, Y0)
	SQUARE(32, Y1)
	SQUARE(64, Y2)
	SQUARE(96, Y3)
	ADDQ $128, SI
	ADDQ $128, DI
	DECQ CX
	JNZ  next
	FOLD
	MOVSS X0, ret+24(FP)
	RET
