package fields

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"
)

// MaxDepth is how deep ParseJSON lets objects and lists nest.
const MaxDepth = 100

// ParseJSON returns a tree of map[string]any, []any, string, json.Number, bool
// and nil. It refuses an object that has a field twice, since readers differ on
// which one counts.
func ParseJSON(data []byte) (any, error) {
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, errors.New("the file is empty")
	}
	var syntax *json.SyntaxError
	if err := json.Unmarshal(data, new(json.RawMessage)); errors.As(err, &syntax) {
		before := data[:syntax.Offset]
		line := 1 + bytes.Count(before, []byte("\n"))
		column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:])
		if r, size := utf8.DecodeRune(data[max(syntax.Offset-1, 0):]); size > 1 {
			// The decoder would name only the first byte of a curly quote or a no-break space.
			err = fmt.Errorf("unexpected character %#U", r)
		}
		return nil, fmt.Errorf("line %d, column %d: not valid JSON: %w", line, column, err)
	}
	tokens := json.NewDecoder(bytes.NewReader(data))
	tokens.UseNumber()
	return parseValue(tokens, nil)
}

// parseValue reads the value found at path: field names and list positions.
func parseValue(tokens *json.Decoder, path []any) (any, error) {
	token, err := tokens.Token()
	if _, nests := token.(json.Delim); err != nil || !nests {
		return token, err
	}
	if len(path) == MaxDepth {
		return nil, at(formatPath(path[:1]), fmt.Errorf("nests more than %d deep", MaxDepth))
	}
	var value any
	if token == json.Delim('{') {
		value, err = parseObject(tokens, path)
	} else {
		value, err = parseList(tokens, path)
	}
	if err == nil {
		_, err = tokens.Token()
	}
	return value, err
}

func parseObject(tokens *json.Decoder, path []any) (map[string]any, error) {
	object := map[string]any{}
	for tokens.More() {
		token, err := tokens.Token()
		if err != nil {
			return nil, err
		}
		name, _ := token.(string)
		if _, repeated := object[name]; repeated {
			return nil, at(formatPath(append(path, name)), errRepeated)
		}
		if object[name], err = parseValue(tokens, append(path, name)); err != nil {
			return nil, err
		}
	}
	return object, nil
}

func parseList(tokens *json.Decoder, path []any) ([]any, error) {
	list := []any{}
	for tokens.More() {
		item, err := parseValue(tokens, append(path, len(list)))
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	return list, nil
}

func formatPath(steps []any) string {
	path := ""
	for _, step := range steps {
		if name, ok := step.(string); ok {
			path = join(path, name)
		} else {
			path += fmt.Sprintf("[%d]", step)
		}
	}
	return path
}

// Canonical writes a tree as JSON with sorted fields and no spaces. Numbers
// keep their spelling.
func Canonical(tree any) ([]byte, error) {
	data, err := encode(tree, "")
	return bytes.TrimSuffix(data, []byte("\n")), err
}

// Marshal writes a value as indented JSON, for a file that people read.
func Marshal(value any) ([]byte, error) { return encode(value, "  ") }

func encode(value any, indent string) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	err := encoder.Encode(value)
	return out.Bytes(), err
}
