package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// A reader takes in one YAML value. The scenario's shape bounds how deep readers go, and list bounds
// how wide, so aliases cannot make a small file costly.
type reader func(n *yaml.Node) error

func at(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", n.Line, fmt.Sprintf(format, args...))
}

func resolved(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// fields reads a mapping. Keys match in any letter case; unknown and repeated ones are refused.
func fields(n *yaml.Node, readers map[string]reader) error {
	known := func() string { return strings.Join(slices.Sorted(maps.Keys(readers)), ", ") }
	if n = resolved(n); n.Kind != yaml.MappingNode {
		return at(n, "expected 'key: value' pairs here, with keys among %s", known())
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := strings.ToLower(strings.TrimSpace(pair[0].Value))
		switch {
		case readers[key] == nil:
			return at(pair[0], "unknown key %.40q; use one of %s", pair[0].Value, known())
		case seen[key]:
			return at(pair[0], "%s is given twice; remove one", key)
		}
		seen[key] = true
		if err := readers[key](resolved(pair[1])); err != nil {
			return err
		}
	}
	return nil
}

func list(limit int, each reader) reader {
	return func(n *yaml.Node) error {
		switch {
		case n.Kind != yaml.SequenceNode:
			return at(n, "expected a list here, each item starting with '- '")
		case len(n.Content) > limit:
			return at(n, "this list has %d items, and the limit is %d", len(n.Content), limit)
		}
		for _, item := range n.Content {
			if err := each(resolved(item)); err != nil {
				return err
			}
		}
		return nil
	}
}

// later keeps a value to be read once others are known.
func later(into **yaml.Node) reader {
	return func(n *yaml.Node) error {
		*into = n
		return nil
	}
}

// scalar reads one value. If parse refuses it, the error says what was wanted.
func scalar[T any](into *T, wanted string, parse func(string) (T, bool)) reader {
	return func(n *yaml.Node) error {
		if n.Kind != yaml.ScalarNode {
			return at(n, "expected %s here", wanted)
		}
		value, ok := parse(strings.TrimSpace(n.Value))
		if !ok {
			return at(n, "%.40q is not %s", n.Value, wanted)
		}
		*into = value
		return nil
	}
}

func text(into *string) reader {
	return scalar(into, "a text of 1 to 1,000 bytes", func(s string) (string, bool) { return s, s != "" && len(s) <= 1000 })
}

func flag(into *bool) reader {
	return scalar(into, "true or false", func(s string) (bool, bool) {
		i := slices.Index([]string{"true", "yes", "on", "false", "no", "off"}, strings.ToLower(s))
		return i < 3, i >= 0
	})
}

func whole(into *int, least, most int) reader {
	return scalar(into, fmt.Sprintf("a whole number from %d to %d", least, most), func(s string) (int, bool) {
		n, err := strconv.Atoi(s)
		return n, err == nil && least <= n && n <= most
	})
}

// number reads a plain number, or a percentage as its fraction.
func number(into *float64, wanted string, least, most float64) reader {
	return scalar(into, wanted, func(s string) (float64, bool) {
		digits, percent := strings.CutSuffix(s, "%")
		n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if percent {
			n /= 100
		}
		return n, err == nil && least <= n && n <= most && (!percent || most == 1)
	})
}

func fraction(into *float64) reader {
	return number(into, "a fraction such as 0.25, or a percentage such as 25%", 0, 1)
}

func rate(into *float64) reader {
	return number(into, "a number of requests a second, from 0.001 to 10000000", 0.001, 1e7)
}

func duration(into *time.Duration, least time.Duration) reader {
	return scalar(into, fmt.Sprintf("a time from %s to 24h, such as 30s", least), func(s string) (time.Duration, bool) {
		d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(s, " ", "")))
		return d, err == nil && least <= d && d <= 24*time.Hour
	})
}

func size(into *int64, most units.Size) reader {
	return scalar(into, fmt.Sprintf("a size from 512 bytes to %s, such as 64K", most), func(s string) (int64, bool) {
		n, err := units.ParseSize(s)
		return n, err == nil && 512 <= n && n <= int64(most)
	})
}

func choice[T ~string](into *T, words ...T) reader {
	wanted := strings.ReplaceAll(strings.Trim(fmt.Sprint(words), "[]"), " ", ", ")
	return scalar(into, "one of "+wanted, func(s string) (T, bool) {
		word := T(strings.ToLower(s))
		return word, slices.Contains(words, word)
	})
}
