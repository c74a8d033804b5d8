package manual

import (
	"os"
	"regexp"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

// Page is what can be checked in one Markdown file.
type Page struct {
	Script  string   // its sh blocks, in order
	Code    []string // every line of code and every code span, but for shown output and diagrams
	Links   []string // the targets of links and images
	Anchors []string // of its headings
}

var notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)

// Read parses the file at path.
func Read(path string) (p Page, err error) {
	source, err := os.ReadFile(path)
	if err != nil {
		return p, err
	}
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	err = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if entering {
			p.note(node, source)
		}
		return ast.WalkContinue, nil
	})
	return p, err
}

func (p *Page) note(node ast.Node, source []byte) {
	switch n := node.(type) {
	case *ast.Link:
		p.Links = append(p.Links, string(n.Destination))
	case *ast.Image:
		p.Links = append(p.Links, string(n.Destination))
	case *ast.Heading:
		title := notInAnchor.ReplaceAllString(strings.ToLower(string(n.Lines().Value(source))), "")
		p.Anchors = append(p.Anchors, strings.ReplaceAll(title, " ", "-"))
	case *ast.CodeSpan:
		var span strings.Builder
		for child := n.FirstChild(); child != nil; child = child.NextSibling() {
			span.Write(child.(*ast.Text).Value(source))
		}
		p.Code = append(p.Code, span.String())
	case *ast.CodeBlock:
		p.block("", string(n.Lines().Value(source)))
	case *ast.FencedCodeBlock:
		p.block(string(n.Language(source)), string(n.Lines().Value(source)))
	}
}

func (p *Page) block(language, code string) {
	switch language {
	case "mermaid":
		return
	case "sh":
		p.Script += code
	}
	for line := range strings.Lines(strings.ReplaceAll(code, "\\\n", " ")) {
		if command, prompted := strings.CutPrefix(line, "$ "); prompted || language != "console" {
			p.Code = append(p.Code, command)
		}
	}
}
