// Package cli is the shoal command line.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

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
		Use:           "shoal",
		Short:         "A distributed graph database that speaks FalkorDB's protocol",
		Long:          "Shoal is a distributed graph database that speaks FalkorDB's protocol.\n\nNearly every flag also has a variable: --id-block is SHOAL_ID_BLOCK.",
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := refuseMisspelt(cmd); err != nil {
				return err
			}
			return readEnvironment(cmd.Flags())
		},
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
			err = badValue("--"+bad.GetFlag().Name, bad.GetFlag(), bad.GetValue(), bad.Unwrap())
		}
		return seeHelp(cmd, err)
	})
	root.AddCommand(serveCommand(), importCommand(), backupCommand(), restoreCommand(), statusCommand(), queriesCommand(), checkCommand(), clusterCommand(), readyCommand(), versionCommand())
	eachCommand(root, explainOperands)
	return root
}

// eachCommand visits cmd and all the commands below it.
func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

func seeHelp(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
}

// explainOperands rewords cobra's complaints, which call any stray word an unknown command, and do not say what is missing.
func explainOperands(cmd *cobra.Command) {
	check := cmd.Args
	if check == nil {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := check(cmd, args)
		switch {
		case err == nil:
			return nil
		case cmd.HasSubCommands(): // the word is an unknown command indeed
		case check(cmd, nil) == nil:
			err = fmt.Errorf("%s takes only flags, not %q", cmd.Name(), args[0])
		default:
			err = fmt.Errorf("the form is %s %s", cmd.Parent().CommandPath(), cmd.Use)
		}
		return seeHelp(cmd, err)
	}
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run:   func(cmd *cobra.Command, _ []string) { cmd.Println(version()) },
	}
}

func version() string {
	commit := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				commit = fmt.Sprintf("commit %.12s, ", setting.Value)
			}
		}
	}
	return fmt.Sprintf("shoal %s (%speer protocol %s, %s, %s/%s)", release, commit, rpc.Protocols(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
