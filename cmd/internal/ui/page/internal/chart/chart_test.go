package chart

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func steady(value float64) (s Series) {
	return s.scaled(func(float64) float64 { return value })
}

func plain(v float64) string { return fmt.Sprint(v) }

func TestOnlyABurstThatIsOverRunsOffTheTop(t *testing.T) {
	for at, want := range map[int]string{10: "10", Columns - 1: "2000"} {
		values := steady(4)
		values[at] = 1000
		if got := Area(plain, values).Top; got != want {
			t.Errorf("with a burst in column %d the top is %s, want %s", at, got, want)
		}
	}
}

func TestRatiosFallOnTheirSideOfOne(t *testing.T) {
	values := steady(math.NaN())
	values[0], values[1] = 4, 0.5
	c := Ratio(values)
	if c.Top != "4×" || !strings.HasPrefix(c.Paths[0].Data, "M0 0h1V50h1V50") || !strings.HasPrefix(c.Paths[1].Data, "M0 50h1V75h1V50") {
		t.Errorf("got %+v", c)
	}
}

func TestNothingIsDrawnOutsideTheBox(t *testing.T) {
	for _, value := range []float64{0, math.NaN(), 1e-12, 1e15} {
		s := steady(value)
		for _, c := range []Chart{Area(plain, s), Share(s), Ratio(s), Against(plain, s, steady(0))} {
			for _, path := range c.Paths {
				for _, number := range strings.FieldsFunc(path.Data, func(r rune) bool { return strings.ContainsRune("MVHhz ", r) }) {
					if len(number) > 2 && number != "100" || number[0] == '-' {
						t.Fatalf("%v gives %s", value, path.Data)
					}
				}
			}
		}
	}
}
