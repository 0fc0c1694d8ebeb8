package cli

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var update = flag.Bool("update", false, "rewrite docs/settings.md")

const referenceHead = `# Settings

<!-- Generated from the flags: go test ./node/cli -update -->

A flag wins over its variable, and an empty variable counts as unset. A variable that is one typing slip from one of the command's own is refused,
and ` + "`shoal serve` warns of any other `SHOAL_`" + ` variable that it does not know.

A ` + "`SIZE`" + ` is such as ` + "`512MiB` or `2GB`, and a `DURATION` such as `90s` or `10m`" + `.
The limits on queries hold for the whole cluster, and are set with [` + "`GRAPH.CONFIG`" + `](commands.md#settings).
`

func TestTheSettingsReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/settings.md"
	want := reference()
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("docs/settings.md differs from the flags (%v): run go test ./node/cli -update", err)
	}
}

func reference() string {
	var page strings.Builder
	page.WriteString(referenceHead)
	connecting := pflag.NewFlagSet("", pflag.ContinueOnError)
	connecting.SortFlags = false
	new(target).declare(connecting)

	serve := serveCommand().Flags()
	page.WriteString("\n## shoal serve\n" + flagTable(serve, func(f *pflag.Flag) bool { return !f.Hidden }))
	page.WriteString("\nThese are for tests. `--help` leaves them out, and they may change.\n" + flagTable(serve, func(f *pflag.Flag) bool { return f.Hidden }))
	page.WriteString("\n## Connecting\n\nEvery command below takes these, except `ready` and `version`.\n" + flagTable(connecting, func(*pflag.Flag) bool { return true }))

	eachCommand(rootCommand(), func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() && cmd.Name() != "serve" {
			fmt.Fprintf(&page, "\n## %s %s\n\n%s.\n", cmd.Parent().CommandPath(), cmd.Use, cmd.Short)
			page.WriteString(flagTable(cmd.Flags(), func(f *pflag.Flag) bool { return connecting.Lookup(f.Name) == nil }))
		}
	})
	return page.String()
}

func flagTable(flags *pflag.FlagSet, include func(*pflag.Flag) bool) string {
	rows := ""
	flags.VisitAll(func(f *pflag.Flag) {
		if !include(f) {
			return
		}
		operand, usage := pflag.UnquoteUsage(f)
		usage, standard, stated := strings.Cut(usage, " (default: ")
		if standard = strings.TrimSuffix(standard, ")"); !stated && !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
			standard = "`" + f.DefValue + "`"
		}
		variable := "`" + variableOf(f) + "`"
		if !hasVariable(f) {
			variable = "none"
		}
		rows += fmt.Sprintf("| `%s` | %s | %s | %s |\n", strings.TrimSpace("--"+f.Name+" "+operand), variable, standard, strings.ToUpper(usage[:1])+usage[1:])
	})
	if rows == "" {
		return ""
	}
	return "\n| Flag | Variable | Default | Meaning |\n|---|---|---|---|\n" + rows
}
