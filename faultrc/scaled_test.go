package faultrc

import (
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func TestScaledAgreesWithExactArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		digits := rapid.StringMatching(`[0-9]{0,22}\.[0-9]{0,8}0{0,45}[05]`).Draw(t, "digits")
		unit := rapid.SampledFrom([]uint64{1, 8, 1000, 3_600_000_000}).Draw(t, "unit")
		most := rapid.SampledFrom([]uint64{0, 1000, 1 << 50}).Draw(t, "most")
		exact, _ := new(big.Rat).SetString("0" + digits)
		exact.Mul(exact, new(big.Rat).SetUint64(unit))
		want, wantWhole := new(big.Int).Quo(exact.Num(), exact.Denom()).Uint64(), exact.IsInt()
		if exact.Cmp(new(big.Rat).SetUint64(most)) > 0 {
			want, wantWhole = most+1, true
		}
		if got, whole := scaled(digits, unit, most); got != want || whole != wantWhole {
			t.Fatalf("got %d, %t; want %d, %t", got, whole, want, wantWhole)
		}
	})
}
