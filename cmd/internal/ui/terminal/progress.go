package terminal

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
)

const (
	barCells    = 24
	redrawEvery = 100 * time.Millisecond
	clearLine   = "\r\x1b[K"
)

// Progress is one line that shows how far long work has come. Anywhere but on a
// terminal it writes nothing. It is safe for concurrent use.
type Progress struct {
	w       io.Writer
	label   string
	columns int // 0 when nothing is to be drawn

	mu      sync.Mutex
	drawnAt time.Time
}

// NewProgress returns a progress line on w. It appears at the first update.
func NewProgress(w io.Writer, label string) *Progress {
	columns, _ := Columns(w)
	return &Progress{w: w, label: label, columns: columns}
}

// Set shows the fraction done, from 0 to 1.
func (p *Progress) Set(fraction float64) {
	p.Update(fraction, "")
}

// Update shows the fraction done, followed by a few words of detail.
func (p *Progress) Update(fraction float64, detail string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.columns == 0 || time.Since(p.drawnAt) < redrawEvery {
		return
	}
	p.drawnAt = time.Now()
	fmt.Fprint(p.w, clearLine, progressLine(p.label, fraction, detail, p.columns))
}

// Done erases the line for good.
func (p *Progress) Done() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.columns > 0 && !p.drawnAt.IsZero() {
		fmt.Fprint(p.w, clearLine)
	}
	p.columns = 0
}

// progressLine stays short of the last column: a wrapped line could not be erased.
func progressLine(label string, fraction float64, detail string, columns int) string {
	if !(fraction > 0) {
		fraction = 0
	}
	fraction = min(fraction, 1)
	full := int(fraction * barCells)
	bar := strings.Repeat("=", full) + strings.Repeat(" ", barCells-full)
	line := []rune(Inert(fmt.Sprintf("%s [%s] %3.0f%% %s", label, bar, 100*fraction, detail)))
	return string(line[:min(len(line), columns-1)])
}
