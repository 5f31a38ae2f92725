package fields

import (
	"encoding"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// Hex is bytes written as hex, in either case, with or without 0x. A plain
// []byte field is base64.
type Hex []byte

// MarshalText writes upper case, as CometBFT does.
func (h Hex) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%X", []byte(h)), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hex) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(string(text)), "0x"))
	if err != nil {
		return mismatch("an even number of hex digits", string(text))
	}
	*h = decoded
	return nil
}

// Duration is a time span written with its unit, such as "500ms". A bare
// number is refused, as it could mean any unit. A plain time.Duration field
// also takes a number of nanoseconds, which is how CometBFT writes one.
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.Join(strings.Fields(string(text)), ""))
	if err != nil {
		return mismatch(`a duration with its unit, such as "500ms" or "2s"`, string(text))
	}
	*d = Duration(parsed)
	return nil
}

func isScalar(to reflect.Value) bool {
	switch to.Addr().Interface().(type) {
	case encoding.TextUnmarshaler, *[]byte:
		return true
	}
	kind := to.Kind()
	return kind == reflect.String || kind == reflect.Bool || to.CanInt() || to.CanUint()
}

func setScalar(from any, to reflect.Value) error {
	var text string
	switch from := from.(type) {
	case string:
		text = strings.TrimSpace(from)
	case float64:
		text = strconv.FormatFloat(from, 'f', -1, 64)
	case json.Number, int64, bool:
		text = fmt.Sprint(from)
	default:
		return mismatch("a single value", from)
	}
	switch target := to.Addr().Interface().(type) {
	case *time.Time:
		return setTime(text, target)
	case *[]byte:
		return setBase64(text, target)
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		if (*Duration)(target).UnmarshalText([]byte(text)) == nil {
			return nil
		}
	}
	switch to.Kind() {
	case reflect.String:
		to.SetString(text)
	case reflect.Bool:
		if !strings.EqualFold(text, "true") && !strings.EqualFold(text, "false") {
			return mismatch("true or false", from)
		}
		to.SetBool(strings.EqualFold(text, "true"))
	default:
		return setInteger(text, to)
	}
	return nil
}

func setTime(text string, to *time.Time) error {
	compact := strings.ReplaceAll(strings.Replace(strings.ToUpper(text), " ", "T", 1), " ", "")
	for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
		if parsed, err := time.Parse("2006-01-02T15:04:05"+zone, compact); err == nil {
			*to = parsed.UTC()
			return nil
		}
	}
	return mismatch(`a time with its zone, such as "2026-01-31T12:00:00Z"`, text)
}

// setBase64 never repeats the value in its error, as it may be a private key.
func setBase64(text string, to *[]byte) error {
	decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
	if err != nil {
		return errors.New("is not base64")
	}
	*to = decoded
	return nil
}

func setInteger(text string, to reflect.Value) error {
	// Some JSON writers spell every number as a float. "1.000" is left alone,
	// since it is a thousand in much of the world.
	digits := strings.TrimSuffix(text, ".0")
	var err error
	if to.CanUint() {
		var n uint64
		n, err = strconv.ParseUint(digits, 10, to.Type().Bits())
		to.SetUint(n)
	} else {
		var n int64
		n, err = strconv.ParseInt(digits, 10, to.Type().Bits())
		to.SetInt(n)
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%.64s is out of range", text)
	case err != nil && to.CanUint():
		return mismatch("a whole number from 0 up, in plain digits", text)
	case err != nil:
		return mismatch("a whole number in plain digits", text)
	}
	return nil
}
