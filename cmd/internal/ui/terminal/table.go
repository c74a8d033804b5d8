package terminal

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// Table lines cells up in columns.
type Table struct {
	w *tabwriter.Writer
}

// NewTable starts a table on w. Without a header it suits a list of names and values.
func NewTable(w io.Writer, header ...string) *Table {
	t := &Table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	if len(header) > 0 {
		fmt.Fprintln(t.w, strings.Join(header, "\t"))
	}
	return t
}

// Row adds a row. Each cell is printed as by fmt.Sprint and made inert.
func (t *Table) Row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = Inert(fmt.Sprint(cell))
	}
	fmt.Fprintln(t.w, strings.Join(texts, "\t"))
}

// Flush writes the table.
func (t *Table) Flush() error {
	return t.w.Flush()
}
