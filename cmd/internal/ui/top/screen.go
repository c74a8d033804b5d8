package top

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

// screen is the latest answer, and how the user has chosen to look at it.
type screen struct {
	status api.Status
	err    error // why there is no status now
	colour bool

	order  int
	offset int // rows scrolled past
	room   int // rows that could scroll at the last drawing
}

// press acts on the keys in one read of the terminal, and reports whether one of them means quit.
func (s *screen) press(keys string) (quit bool) {
	for _, key := range keyNames.Replace(keys) {
		switch key {
		case 'q', 'Q', '\x03', '\x04':
			return true
		case 's':
			s.order, s.offset = (s.order+1)%len(orders), 0
		case 'j':
			s.offset++
		case 'k':
			s.offset--
		case ' ':
			s.offset += s.room
		case 'b':
			s.offset -= s.room
		}
	}
	return keys == "\x1b"
}

// keyNames turns the arrows, Page Down and Page Up into letters, and drops F2, which holds a Q.
var keyNames = strings.NewReplacer("\x1b[B", "j", "\x1bOB", "j", "\x1b[A", "k", "\x1bOA", "k", "\x1b[6~", " ", "\x1b[5~", "b", "\x1bOQ", "")

// draw gives what to write to repaint a terminal of this size.
func (s *screen) draw(width, height int) string {
	head, body := frame(s.status, orders[s.order], width)
	if s.err != nil {
		head, body = styled(bad, wrap("Trying again: "+s.err.Error(), width)...), nil
	}
	rows := max(height-1, 1)
	if len(head)+min(len(body), 3) > rows {
		head, body = nil, append(head, body...) // too low to keep anything in place
	}
	s.room = rows - len(head)
	s.offset = max(min(s.offset, len(body)-s.room), 0)
	shown := body[s.offset:min(s.offset+s.room, len(body))]

	help := "q quit   s sort (by " + orders[s.order].name + ")"
	if len(shown) < len(body) {
		help += fmt.Sprintf("   ↑↓ scroll (%d-%d of %d)", s.offset+1, s.offset+len(shown), len(body))
	}
	var painted []string
	for _, l := range slices.Concat(head, shown, make([]line, s.room-len(shown)), styled(dim, help)) {
		if l.style == heading {
			l.text = fmt.Sprintf("%-*s", width, l.text)
		} else if !s.colour {
			l.style = plain
		}
		painted = append(painted, fmt.Sprintf("\x1b[2K\x1b[%sm%s\x1b[m", l.style, terminal.Shorten(l.text, width)))
	}
	return "\x1b[H" + strings.Join(painted, "\r\n")
}
