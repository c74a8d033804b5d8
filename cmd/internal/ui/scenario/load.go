package scenario

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileBytes = 1 << 20

//go:embed builtin/*.yaml
var builtIn embed.FS

// BuiltIns lists the names of the built-in scenarios.
func BuiltIns() (names []string) {
	entries, _ := builtIn.ReadDir("builtin") // it is embedded
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".yaml"))
	}
	return names
}

// Source returns the text of a built-in scenario, or of the file at that path.
func Source(spec string) ([]byte, error) {
	if data, err := builtIn.ReadFile("builtin/" + strings.ToLower(spec) + ".yaml"); err == nil {
		return data, nil
	}
	data, err := readFile(spec)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("unknown scenario %q: no such file; use a YAML file, or one of %s", spec, strings.Join(BuiltIns(), ", "))
	}
	if err != nil {
		return nil, fmt.Errorf("scenario %q: %w", spec, hostpath.Cause(err))
	}
	return data, nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err == nil && len(data) > maxFileBytes {
		err = errors.New("it is larger than the limit of 1 MiB; use count for tenants that are alike")
	}
	return data, err
}

// Load reads a built-in scenario, or the file at that path. Paths in a file are relative to its folder.
func Load(spec string) (*Scenario, error) {
	data, err := Source(spec)
	if err != nil {
		return nil, err
	}
	s, err := parse(data, filepath.Dir(spec))
	if err != nil {
		return nil, fmt.Errorf("scenario %q: %w", spec, err)
	}
	return s, nil
}

// document returns the one YAML document in data.
func document(data []byte) (*yaml.Node, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(bytes.TrimRight(data, "\x1a")))
	var found *yaml.Node
	for {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF) && found == nil:
			return nil, errors.New("it is empty; 'vsdfs simulate --source noisy-neighbour' prints an example")
		case errors.Is(err, io.EOF):
			return found, nil
		case err != nil:
			return nil, fmt.Errorf("%s; write it as YAML, in UTF-8, indented with spaces", strings.TrimPrefix(err.Error(), "yaml: "))
		case doc.Content[0].ShortTag() == "!!null":
		case found != nil:
			return nil, at(doc.Content[0], "a second document begins; keep one scenario to a file")
		default:
			found = doc.Content[0]
		}
	}
}
