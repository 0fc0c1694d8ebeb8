package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const variablePrefix = "SHOAL_"

// These annotate flags.
const (
	// commandLineOnly marks a flag that has no variable, because it must be meant each time.
	commandLineOnly = "command line only"
	// alternative names another flag that gives the same setting.
	alternative = "alternative"
)

func variableOf(flag *pflag.Flag) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
}

func hasVariable(flag *pflag.Flag) bool {
	_, never := flag.Annotations[commandLineOnly]
	return !never && flag.Name != "help"
}

// readEnvironment gives each setting that is not on the command line the value of its variable, unless that is empty.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := variableOf(flag)
		value := os.Getenv(variable)
		if !hasVariable(flag) || flag.Changed || givenOtherwise(flags, flag) || value == "" || err != nil {
			return
		}
		if cause := flag.Value.Set(value); cause != nil {
			err = badValue(variable, flag, value, cause)
		}
	})
	return err
}

// givenOtherwise reports whether the command line has a value for the flag's alternative.
func givenOtherwise(flags *pflag.FlagSet, flag *pflag.Flag) bool {
	return slices.ContainsFunc(flag.Annotations[alternative], func(name string) bool {
		return flags.Changed(name) && flags.Lookup(name).Value.String() != ""
	})
}

// strayVariables lists those that are set and look like Shoal's, but belong to no flag of any command.
// They are not refused for that alone: Kubernetes sets SHOAL_PORT wherever a Service is named shoal.
func strayVariables(root *cobra.Command) (stray []string) {
	known := map[string]bool{}
	eachCommand(root, func(cmd *cobra.Command) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { known[variableOf(flag)] = true })
	})
	for _, entry := range os.Environ() {
		if name, value, _ := strings.Cut(entry, "="); strings.HasPrefix(name, variablePrefix) && value != "" && !known[name] {
			stray = append(stray, name)
		}
	}
	return stray
}

// refuseMisspelt keeps a slip such as SHOAL_PASWORD from starting a node with no password.
func refuseMisspelt(cmd *cobra.Command) (err error) {
	for _, name := range strayVariables(cmd.Root()) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if hasVariable(flag) && withinOneSlip(strings.ToUpper(name), variableOf(flag)) {
				err = fmt.Errorf("unknown variable %s; rename it to %s, or unset it", name, variableOf(flag))
			}
		})
	}
	return err
}

// withinOneSlip reports whether a is b, but for one letter added, dropped or changed, or two neighbours swapped.
func withinOneSlip(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}
