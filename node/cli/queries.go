package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/node/admin"
)

// maxCell is how many characters of a client's text a table shows.
const maxCell = 100

func queriesCommand() *cobra.Command {
	var kill string
	var asJSON bool
	cmd := clientCommand(&cobra.Command{
		Use:   "queries",
		Short: "List the queries that are running or waiting, or kill one",
		Args:  cobra.NoArgs,
	}, func(cmd *cobra.Command, r *remote, _ []string) error {
		if cmd.Flags().Changed("kill") {
			if asJSON {
				return errors.New("--kill prints no JSON: leave out --json")
			}
			if _, err := r.do("GRAPH.KILL", kill); err != nil {
				return err
			}
			cmd.Printf("Killed query %s.\n", kill)
			return nil
		}
		queries, err := ask[[]admin.Query](r, "QUERIES")
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd, queries)
		}
		cmd.Print(formatQueries(queries))
		return nil
	})
	cmd.Flags().StringVar(&kill, "kill", "", "kill the query that has this `ID`")
	cmd.Flags().Lookup("kill").Annotations = map[string][]string{commandLineOnly: nil}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with longer texts")
	return cmd
}

func formatQueries(queries []admin.Query) string {
	if len(queries) == 0 {
		return "No query is running.\n"
	}
	rows := [][]string{{"ID", "STATE", "SECONDS", "USER", "ADDRESS", "GRAPH", "QUERY"}}
	for _, q := range queries {
		state := "running"
		if q.Waiting {
			state = "waiting"
		}
		rows = append(rows, []string{fmt.Sprint(q.ID), state, fmt.Sprintf("%.1f", q.Seconds), cell(q.User), cell(q.Address), cell(q.Graph), cell(q.Text)})
	}
	return table(rows)
}

// cell puts a client's text on one short line, with nothing in it that a terminal would act on.
func cell(text string) string {
	characters := []rune(strings.Join(strings.Fields(text), " "))
	for i, c := range characters {
		if !unicode.IsPrint(c) {
			characters[i] = '?'
		}
	}
	if len(characters) > maxCell {
		return string(characters[:maxCell]) + "..."
	}
	return cmp.Or(string(characters), "-")
}
