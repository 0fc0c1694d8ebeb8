package cli

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// badValue says why a flag cannot take a value. Its source is the flag as typed, or its variable.
func badValue(source string, flag *pflag.Flag, value string, cause error) error {
	wanted := ""
	switch flag.Value.Type() {
	case "int", "uint64":
		wanted = "a whole number"
	case "bool":
		wanted = "true or false"
	case "duration":
		wanted = "a duration such as 90s or 10m"
	}
	if errors.Is(cause, strconv.ErrRange) {
		wanted, cause = "", strconv.ErrRange
	}
	if wanted == "" {
		return fmt.Errorf("%s cannot be %q: %w", source, value, cause)
	}
	return fmt.Errorf("%s takes %s, not %q", source, wanted, value)
}

// secret is a flag whose value may instead be in a file, where other users cannot see it.
type secret struct {
	name, value, file string
}

func (s *secret) declare(flags *pflag.FlagSet, name, usage string) {
	s.name = name
	flags.StringVar(&s.value, name, "", usage)
	flags.StringVar(&s.file, name+"-file", "", "read --"+name+" from this `FILE`")
	flags.Lookup(name).Annotations = map[string][]string{alternative: {name + "-file"}}
	flags.Lookup(name + "-file").Annotations = map[string][]string{alternative: {name}}
}

var errEmptyFile = errors.New("is empty")

// lastLineEnd matches the end of the last line that has text, and the blank lines after it.
var lastLineEnd = regexp.MustCompile(`[\r\n][ \t\r\n]*$`)

func (s *secret) read() (string, error) {
	if s.file == "" {
		return s.value, nil
	}
	if s.value != "" {
		return "", fmt.Errorf("give --%s or --%[1]s-file, not both, as flags or as variables", s.name)
	}
	data, err := os.ReadFile(s.file)
	if err == nil { // Windows starts text with a byte-order mark, and may write UTF-16
		data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	}
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w", s.name, err)
	}
	value := lastLineEnd.ReplaceAllString(string(data), "")
	switch {
	case value == "":
		return "", fmt.Errorf("--%s-file: %s %w", s.name, s.file, errEmptyFile)
	case utf8.ValidString(value) && strings.Trim(value, " \t\r\n") != value:
		return "", fmt.Errorf("--%s-file: %s has white space before or after its text; remove that, or give --%[1]s if it is meant", s.name, s.file)
	}
	return value, nil
}

// size is a flag that holds a number of bytes.
type size int64

func (*size) Type() string { return "SIZE" }

func (s *size) String() string { return strconv.FormatInt(int64(*s), 10) }

func (s *size) Set(text string) error {
	units := map[string]float64{
		"": 1, "b": 1,
		"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
		"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
		"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
	}
	suffix := strings.TrimLeft(text, "0123456789.")
	number, err := strconv.ParseFloat(strings.TrimSuffix(text, suffix), 64)
	bytes := number * units[strings.ToLower(strings.TrimSpace(suffix))]
	if err != nil || bytes < 1 || bytes > 1<<60 {
		return errors.New("a size is a number above 0 and a unit, such as 512MiB or 2GB")
	}
	*s = size(bytes)
	return nil
}
