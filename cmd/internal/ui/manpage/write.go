package manpage

import (
	_ "embed"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

//go:embed closing.roff
var closing string

// Write writes one page that covers root and every command under it.
func Write(w io.Writer, root *cobra.Command, date time.Time) error {
	var p page
	fmt.Fprintf(&p, ".TH VSDFS 1 %s \"vsdfs %s\" \"User Commands\"\n.nh\n.ad l\n", date.UTC().Format(time.DateOnly), root.Version)
	fmt.Fprintf(&p, ".SH NAME\nvsdfs \\- %s\n", escape(strings.ToLower(root.Short)))
	p.WriteString(".SH SYNOPSIS\n.B vsdfs\n[\\fB\\-\\-state\\fR \\fIDIR\\fR]\n.I COMMAND\n.SH DESCRIPTION\n")
	p.describe(root)
	p.WriteString(".SH COMMANDS\n")
	p.commands(root)
	p.WriteString(closing)
	_, err := io.WriteString(w, p.String())
	return err
}

type page struct{ strings.Builder }

func (p *page) commands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		if !cmd.HasSubCommands() || cmd.Long != "" {
			fmt.Fprintf(p, ".SS %s %s\n", parent.CommandPath(), escape(cmd.Use))
			p.describe(cmd)
		}
		if cmd.Name() != "completion" { // cobra's own has a long page for each shell
			p.commands(cmd)
		}
	}
}

func (p *page) describe(cmd *cobra.Command) {
	text := strings.TrimSpace(cmd.Long)
	if text == "" {
		text = cmd.Short + "."
	}
	for i, paragraph := range strings.Split(text, "\n\n") {
		if i > 0 {
			p.WriteString(".PP\n")
		}
		if strings.Contains(paragraph, "  ") { // laid out by hand
			fmt.Fprintf(p, ".nf\n%s\n.fi\n", escape(paragraph))
		} else {
			fmt.Fprintln(p, escape(paragraph))
		}
	}
	cmd.LocalFlags().VisitAll(p.flag)
	if cmd.Example != "" {
		fmt.Fprintf(p, ".PP\nFor example:\n.EX\n%s\n.EE\n", escape(cmd.Example))
	}
}

func (p *page) flag(f *pflag.Flag) {
	if f.Hidden || f.Name == "help" {
		return
	}
	p.WriteString(".TP\n")
	if f.Shorthand != "" {
		fmt.Fprintf(p, `\fB\-%s\fR, `, f.Shorthand)
	}
	fmt.Fprintf(p, `\fB\-\-%s\fR`, escape(f.Name))
	value, usage := pflag.UnquoteUsage(f)
	if value != "" {
		fmt.Fprintf(p, ` \fI%s\fR`, escape(value))
	}
	switch f.DefValue {
	case "", "false", "0", "0s", "0 B", "[]":
	default:
		usage += " (default " + f.DefValue + ")"
	}
	fmt.Fprintf(p, "\n%s\n", escape(usage))
}

// escape keeps roff from taking text for requests, and from setting what must be typed in other glyphs.
func escape(text string) string {
	var b strings.Builder
	for i, r := range text {
		switch name, special := glyphs[r]; {
		case special:
			b.WriteString(name)
		case r > '~':
			fmt.Fprintf(&b, `\[u%04X]`, r)
		case r == '.' && (i == 0 || text[i-1] == '\n'):
			b.WriteString(`\&.`)
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

var glyphs = map[rune]string{'\\': `\e`, '-': `\-`, '\'': `\(aq`, '"': `\(dq`, '`': `\(ga`, '~': `\(ti`, '^': `\(ha`}
