package fields

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type sample struct {
	Count   int64           `json:"count,string"`
	Small   uint8           `json:"small"`
	Enabled bool            `json:"enabled"`
	Name    string          `json:"name"`
	Hash    Hex             `json:"hash"`
	Key     []byte          `json:"key"`
	Wait    Duration        `json:"wait"`
	Age     time.Duration   `json:"age"`
	At      time.Time       `json:"at"`
	Raw     json.RawMessage `json:"raw"`
	Items   []sample        `json:"items"`
}

func TestSpellingsOfOneValue(t *testing.T) {
	want := sample{
		Count: 9007199254740993, Small: 7, Enabled: true, Name: "kept", Hash: Hex{0xab, 0xcd}, Key: []byte("k"),
		Wait: Duration(1500 * time.Millisecond), Age: time.Hour, At: time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC),
		Raw: json.RawMessage(`{"a":"<","b":1.50}`),
	}
	for _, text := range []string{
		`{"count":9007199254740993,"small":7,"enabled":true,"hash":"abcd","key":"aw==","wait":"1.5s","age":"1h",
		  "at":"2026-01-31T12:00:00Z","raw":{"a":"<","b":1.50}}`,
		`{"count":" 9007199254740993 ","small":7.0,"enabled":"TRUE","name":null," hash ":"0xABcd","key":" aw ","wait":"1500 ms",
		  "age":"3600000000000","at":"2026-01-31 13:00:00+01:00","raw":{ "b": 1.50, "a": "\u003c" }}`,
	} {
		got := sample{Name: "kept"}
		require.NoError(t, Unmarshal([]byte(text), &got))
		require.Equal(t, want, got)
	}
}

func TestErrorsNameTheFieldAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		``:                             "the file is empty",
		`null`:                         "want an object, got null",
		`[]`:                           "want an object, got a list",
		"{\n \"count\": 1,\n}":         "line 3, column 1: not valid JSON",
		`{“count”: 1}`:                 "line 1, column 2: not valid JSON: unexpected character U+201C",
		`{} {}`:                        "not valid JSON",
		`{"cuont":1}`:                  `cuont: unknown field; did you mean "count"?`,
		`{"Count":1}`:                  `Count: unknown field; did you mean "count"?`,
		`{"zzzzzzzz":1}`:               "zzzzzzzz: unknown field; the fields here are count, small,",
		`{"\u001b[2J":1}`:              `"\x1b[2J": unknown field`,
		`{"count":1,"count":2}`:        "count: is given twice",
		`{"count":1,"count ":2}`:       "count: is given twice",
		`{"raw":[{"a":1,"a":2}]}`:      "raw[0].a: is given twice",
		`{"items":[{},{"small":256}]}`: "items[1].small: 256 is out of range",
		`{"small":-1}`:                 "small: want a whole number from 0 up",
		`{"count":"1.000"}`:            `count: want a whole number in plain digits, got "1.000"`,
		`{"count":{}}`:                 "count: want a single value, got an object",
		`{"items":"x"}`:                `items: want a list, got "x"`,
		`{"enabled":1}`:                "enabled: want true or false, got 1",
		`{"hash":"abc"}`:               "hash: want an even number of hex digits",
		`{"wait":500}`:                 "wait: want a duration with its unit",
		`{"at":"2026-01-31T12:00:00"}`: "at: want a time with its zone",
	} {
		require.ErrorContains(t, Unmarshal([]byte(text), new(sample)), want, text)
	}
}

func TestBadKeyIsNotEchoed(t *testing.T) {
	require.EqualError(t, Unmarshal([]byte(`{"key":"secret!"}`), new(sample)), "key: is not base64")
}

func TestNestingIsBounded(t *testing.T) {
	nested := func(depth int) []byte {
		return []byte(`{"raw":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}")
	}
	require.NoError(t, Unmarshal(nested(MaxDepth), new(sample)))
	require.EqualError(t, Unmarshal(nested(MaxDepth+1), new(sample)), "raw: nests more than 100 deep")
}
