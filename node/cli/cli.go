// Package cli is the shoal command line.
package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// release is this source's version.
const release = "0.1.0"

// Main runs a command line and returns its exit status.
func Main(args []string, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.ExecuteContext(ctx); err != nil {
		root.PrintErrln("shoal:", err)
		return 1
	}
	return 0
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:               "shoal",
		Short:             "A distributed graph database that speaks FalkorDB's protocol",
		Long:              "Shoal is a distributed graph database that speaks FalkorDB's protocol.\n\nEach flag also has a variable: --id-block is SHOAL_ID_BLOCK.",
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return readEnvironment(cmd.Flags()) },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(serveCommand(), importCommand(), backupCommand(), restoreCommand(), statusCommand(), checkCommand(), clusterCommand(), readyCommand(), versionCommand())
	return root
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			commit := ""
			if info, ok := debug.ReadBuildInfo(); ok {
				for _, setting := range info.Settings {
					if setting.Key == "vcs.revision" {
						commit = fmt.Sprintf("commit %.12s, ", setting.Value)
					}
				}
			}
			cmd.Printf("shoal %s (%speer protocol %s, %s, %s/%s)\n", release, commit, rpc.Protocols(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}
