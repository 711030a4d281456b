package faultrc

import (
	"fmt"
	"strings"
	"testing"
)

// benchmarkSizes reports the cost of a statement, which stays level if the work is linear.
func benchmarkSizes(b *testing.B, work func(src []byte) error) {
	for _, statements := range []int{20, 200, 2000, maxStatements} {
		var text strings.Builder
		for i := range statements / 2 {
			fmt.Fprintf(&text, "INJECT CRASH ON NODE %d AFTER %ds FOR 500ms  # a reboot\n", i%4, i)
			text.WriteString("EXPECT NODE_CRASH OF TARGET BY ALL BETWEEN 1s AND 1.3s\n")
		}
		src := []byte(text.String())
		b.Run(fmt.Sprint(statements), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := work(src); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*statements), "ns/statement")
		})
	}
}

func BenchmarkParse(b *testing.B) {
	benchmarkSizes(b, func(src []byte) error {
		_, err := Parse("", src)
		return err
	})
}

func BenchmarkFormat(b *testing.B) {
	benchmarkSizes(b, func(src []byte) error {
		_, err := Format("", src)
		return err
	})
}
