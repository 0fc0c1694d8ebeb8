package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/pflag"
)

var flagMention = regexp.MustCompile(`--[a-z][a-z-]*[a-z]`)

// explainFailure adds to an error of shoal serve what someone who runs it in a container needs:
// the user that lacks a permission, and the variable of each flag that the error names.
func explainFailure(flags *pflag.FlagSet, err error) error {
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		err = fmt.Errorf("%w; this process has user id %d and group id %d", err, os.Geteuid(), os.Getegid())
	}
	var pairs []string
	for _, mention := range flagMention.FindAllString(err.Error(), -1) {
		flag := flags.Lookup(strings.TrimPrefix(mention, "--"))
		if flag == nil || !hasVariable(flag) {
			continue
		}
		if pair := mention + " is " + variableOf(flag); !slices.Contains(pairs, pair) {
			pairs = append(pairs, pair)
		}
	}
	if len(pairs) == 0 {
		return err
	}
	return fmt.Errorf("%w (in the environment, %s)", err, strings.Join(pairs, ", "))
}
