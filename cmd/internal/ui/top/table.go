package top

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

// widestCell keeps one long name from pushing the figures off the screen.
const widestCell = 32

// A column's heading gives its alignment: to the right if it starts with a space.
type column struct {
	heading string
	spare   int // where the table is too wide, the highest goes first; 0 stays
	width   int
	cells   []string
}

// tabulate returns a line of headings and one for each row, without the columns for which there is no room.
func tabulate(width int, columns []column, rows [][]string) []string {
	needed := 0
	for i := range columns {
		c := &columns[i]
		c.cells = []string{strings.TrimSpace(c.heading)}
		for _, row := range rows {
			c.cells = append(c.cells, terminal.Shorten(terminal.Inert(row[i]), widestCell))
		}
		for _, cell := range c.cells {
			c.width = max(c.width, utf8.RuneCountInString(cell))
		}
		needed += c.width + 2
	}
	for needed-2 > width {
		last := slices.MaxFunc(columns, func(a, b column) int { return a.spare - b.spare })
		if last.spare == 0 {
			break
		}
		columns = slices.DeleteFunc(columns, func(c column) bool { return c.heading == last.heading })
		needed -= last.width + 2
	}
	lines := make([]string, len(rows)+1)
	for i := range lines {
		for _, c := range columns {
			format := "%-*s  "
			if strings.HasPrefix(c.heading, " ") {
				format = "%*s  "
			}
			lines[i] += fmt.Sprintf(format, c.width, c.cells[i])
		}
		lines[i] = strings.TrimRight(lines[i], " ")
	}
	return lines
}

// wrap breaks text between words.
func wrap(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(terminal.Inert(text)) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
