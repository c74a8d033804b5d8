package operate

import (
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// command is what a command's help says of it.
type command struct {
	children map[string]command
	flags    map[string]bool // whether each takes a value
	examples []string
}

var (
	listedCommand = regexp.MustCompile(`(?m)^  ([a-z]+) `)
	listedFlag    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`)
	bareFlag      = regexp.MustCompile(`^--[a-z][a-z-]*$`)
	formatMark    = regexp.MustCompile(`^vsdfs [a-z]+ \d+$`) // the first line of a stored file
	invocation    = regexp.MustCompile(`(?:^|[;&|(] *|\$\(|\b(?:sudo|until|do|time) |bin/)vsdfs ([^;&#>)]*)`)
)

func learn(t *testing.T, path ...string) command {
	help := harness.Output(t, (&exec.Cmd{
		Path: harness.Binary(t), Args: slices.Concat([]string{"vsdfs"}, path, []string{"--help"}), Env: []string{"GORACE=atexit_sleep_ms=0"},
	}))
	c := command{children: make(map[string]command), flags: make(map[string]bool)}
	for section := range strings.SplitSeq(help, "\n\n") {
		switch title, body, _ := strings.Cut(section, ":\n"); title {
		case "Available Commands":
			for _, child := range listedCommand.FindAllStringSubmatch(body, -1) {
				c.children[child[1]] = learn(t, append(slices.Clone(path), child[1])...)
			}
		case "Flags", "Global Flags":
			for _, flag := range listedFlag.FindAllStringSubmatch(body, -1) {
				c.flags[flag[1]], c.flags[flag[2]] = flag[3] != "", flag[3] != ""
			}
		case "Examples":
			c.examples = strings.Split(body, "\n")
		}
	}
	return c
}

func (c command) all() []command {
	all := []command{c}
	for _, child := range c.children {
		all = append(all, child.all()...)
	}
	return all
}

// check follows words, which may be a synopsis, down from c.
func (c command) check(words []string) error {
	for i := 0; i < len(words) && words[i] != "|"; i++ {
		word, _, hasValue := strings.Cut(strings.Trim(words[i], "[],"), "=")
		takesValue, isFlag := c.flags[word]
		switch {
		case isFlag && takesValue && !hasValue:
			i++
		case isFlag || word == "--help":
		case strings.HasPrefix(word, "--"):
			return fmt.Errorf("there is no flag %s there", word)
		case len(c.children) > 0 && word != strings.ToUpper(word): // capitals are placeholders
			for _, name := range strings.Split(strings.ReplaceAll(word, `\`, ""), "|") {
				if _, found := c.children[name]; !found {
					return fmt.Errorf("there is no command %s there", name)
				}
				word = name
			}
			c = c.children[word]
		}
	}
	return nil
}

// checkCode checks each call of vsdfs in code. Code that starts with a command or a flag is taken for the tail of one.
func (c command) checkCode(code string) error {
	code = strings.TrimSpace(code)
	if formatMark.MatchString(code) {
		return nil
	}
	first, _, _ := strings.Cut(code, " ")
	if _, isCommand := c.children[first]; isCommand {
		code = "vsdfs " + code
	} else if flag, _, _ := strings.Cut(first, "="); bareFlag.MatchString(flag) {
		if !slices.ContainsFunc(c.all(), func(c command) bool { _, has := c.flags[flag]; return has }) {
			return fmt.Errorf("no command has %s", flag)
		}
	}
	for _, call := range invocation.FindAllStringSubmatch(code, -1) {
		if err := c.check(strings.Fields(call[1])); err != nil {
			return err
		}
	}
	return nil
}

func TestEveryCommandAndFlagShownExists(t *testing.T) {
	t.Parallel()
	root := learn(t)
	for _, wrong := range []string{"vsdfs tpo", "sudo bin/vsdfs --state x volume craete", "volume list [--force]", "x=$(vsdfs top --force)", "--frobnicate N"} {
		if root.checkCode(wrong) == nil {
			t.Errorf("the check passes %q", wrong)
		}
	}
	// The CSI driver is slow to build, so its flags are looked up in its source.
	driver := read(t, projectPath(t, "cmd/vsdfs-csi/main.go"))
	driverFlag := func(code string) bool {
		flag, _, _ := strings.Cut(strings.ReplaceAll(code, "=", " "), " ")
		return bareFlag.MatchString(flag) && strings.Contains(driver, `"`+flag[2:]+`"`)
	}
	shown := make(map[string][]string)
	for path, page := range pages(t) {
		shown[filepath.Base(path)] = page.Code
	}
	shown["kubernetes.md"] = slices.DeleteFunc(shown["kubernetes.md"], driverFlag)
	for _, c := range root.all() {
		shown["help"] = append(shown["help"], c.examples...)
	}
	for _, place := range slices.Sorted(maps.Keys(shown)) {
		for _, code := range shown[place] {
			if err := root.checkCode(code); err != nil {
				t.Errorf("%s: %q: %v", place, code, err)
			}
		}
	}
}
