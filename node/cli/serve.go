package cli

import (
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/shoal-graph/shoal/node"
	"github.com/shoal-graph/shoal/node/logs"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/shard/patience"
)

const (
	defaultListen = "127.0.0.1:6379"
	defaultHTTP   = "127.0.0.1:7379"
)

func serveCommand() *cobra.Command {
	s := node.Settings{Version: release}
	var secrets nodeSecrets
	var logLevel, logFormat string
	cmd := &cobra.Command{
		Use:        "serve",
		SuggestFor: []string{"start", "run"},
		Short:      "Run a node",
		Long: "Run a node. With no flags it is a cluster of one, which others can join later.\n\n" +
			"Each flag also has a variable: --id-block is SHOAL_ID_BLOCK.",
		Example: "  shoal serve\n" +
			"  shoal serve --listen a:6379 --peer a:16379 --join a,b,c --expect 3 --password-file pw --cluster-secret-file key",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			args, overridden, err := readFalkorDBArgs(cmd.Flags())
			if err != nil {
				return err
			}
			s.Limits = args.Limits
			logger, err := logs.New(cmd.ErrOrStderr(), logLevel, logFormat)
			if err != nil {
				return explainFailure(cmd.Flags(), err)
			}
			slog.SetDefault(logger) // for the libraries that use package log
			defer func() {
				if err == nil {
					return
				}
				err = explainFailure(cmd.Flags(), err)
				if logFormat == "json" { // the last line is JSON too
					logger.Error("cannot go on", "error", err)
					cmd.Root().SetErr(io.Discard)
				}
			}()
			for _, name := range strayVariables(cmd.Root()) {
				logger.Warn("a variable names no setting, and has no effect", "variable", name)
			}
			logUnusedArgs(logger, args, overridden)
			reloads := make(chan os.Signal, 1)
			signal.Notify(reloads, syscall.SIGHUP)
			s.Reloads = reloads
			s.RereadSecrets = secrets.reread
			if s.Secrets, err = secrets.read(); err != nil {
				return err
			}
			return node.Run(cmd.Context(), s, logger)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&s.Data, "data", "shoal-data", "keep the data in this `DIR`; a coordinator has none")
	f.StringSliceVar(&s.Volumes, "volumes", nil, "in a container: if --data is the first of `DIR,...`, use whichever of them is on a volume; warn if the data is on none")
	f.StringVar(&s.Listen, "listen", defaultListen, "the `ADDR` for clients (RESP)")
	f.StringVar(&s.HTTP, "http", defaultHTTP, "the `ADDR` for the console, the HTTP API, /metrics, /healthz and /readyz")
	f.StringVar(&s.Peer, "peer", "127.0.0.1:"+node.DefaultPeerPort, "the `ADDR` for other nodes, TCP and UDP")
	f.StringVar(&s.Advertise, "advertise", "", "the `ADDR` by which other nodes reach --peer, if it differs")
	f.StringVar(&s.Name, "name", "", "this node's `NAME` (default: its host and peer port)")
	f.StringVar((*string)(&s.Role), "role", string(membership.All), "this node's `ROLE`: all, coordinator or storage")
	f.StringVar(&s.Zone, "zone", "", "this node's `ZONE`; a shard's replicas are spread over zones")
	f.StringVar(&s.FallbackZone, "fallback-zone", "", "the `ZONE` to take if --zone is empty, such as the name of the machine that this node shares with others")
	f.StringSliceVar(&s.Join, "join", nil, "join the nodes at `HOST[:PORT],...`, which may include this one; a port is that of --peer, "+node.DefaultPeerPort+" if left out")
	f.IntVar(&s.Expect, "expect", 0, "form a new cluster once `N` storage nodes have met; ignored when one exists")
	f.IntVar(&s.Shards, "shards", 0, "a new cluster has `N` shards (default: 1 alone, else 2 for each storage node)")
	f.IntVar(&s.Replicas, "replicas", 3, "a new cluster keeps `N` replicas of a shard, or one on each node if there are fewer")
	f.Uint64Var(&s.IDBlock, "id-block", 4096, "a new cluster places `N` consecutive graph nodes on one shard")
	f.DurationVar(&s.ReplaceAfter, "replace-after", 10*time.Minute, "copy a dead node's replicas to others after this `DURATION`; 0 is never")
	f.Var((*size)(&s.Memory), "memory", "memory for caches and queries, such as 512MiB (default: a quarter of the machine or container)")
	f.Var((*size)(&s.MinFreeDisk), "min-free-disk", "refuse writes below this much free disk space (default: 512MiB, or 5% of a smaller disk)")
	f.DurationVar(&s.MaxDiskStall, "max-disk-stall", time.Minute, "exit once the disk has been hung for this `DURATION`; 0 is never")
	f.Var((*size)(&s.MaxSpool), "max-spool", "disk space in TMPDIR for large replies that are under way (default: 4GiB)")
	f.StringVar(&s.ImportDir, "import-dir", "", "let LOAD CSV read file:// URIs from this `DIR` (default: none)")
	f.StringSliceVar(&s.ImportHosts, "import-hosts", nil, "let LOAD CSV read https:// URIs from `HOST[:PORT],...` (default: none)")
	secrets.declare(f)
	f.BoolVar(&s.Insecure, "insecure", false, "listen beyond loopback without a password or a cluster secret")
	f.StringVar(&s.TLSCert, "tls-cert", "", "speak TLS to clients, with the certificate chain in this PEM `FILE`; it is read again when it changes")
	f.StringVar(&s.TLSKey, "tls-key", "", "the PEM `FILE` with the key of --tls-cert")
	f.StringVar(&s.TLSClientCA, "tls-client-ca", "", "ask clients for a certificate, signed by an authority in this PEM `FILE`")
	f.IntVar(&s.MaxClients, "max-clients", 0, "let `N` logged-in connections be open at once, on each of --listen and --http (default: 10000, or a third of the limit on open files)")
	f.DurationVar(&s.ClientTimeout, "client-timeout", 2*time.Minute, "close a connection that has not logged in, or that stalls within a request or a reply, after this `DURATION`")
	f.DurationVar(&s.Patience, "patience", patience.Default, "a request stops waiting on an outage this `DURATION` after it arrived; keep it 1s below the clients' read timeout")
	f.DurationVar(&s.StopDelay, "stop-delay", 2*time.Second, "on SIGTERM, stay open but unready for this `DURATION`, for load balancers to notice; only if another node takes queries")
	f.StringVar(&logLevel, "log-level", "info", "log from this `LEVEL` up: debug, info, warn or error")
	f.StringVar(&logFormat, "log-format", "text", "the log's `FORMAT`: text or json")
	f.AddFlagSet(hiddenFlags(&s))
	return cmd
}

// hiddenFlags are for tests.
func hiddenFlags(s *node.Settings) *pflag.FlagSet {
	f := pflag.NewFlagSet("hidden", pflag.ContinueOnError)
	f.IntVar((*int)(&s.Format), "format", 0, "a new cluster has format `N`, not the newest")
	f.BoolVar(&s.NoPlanRules, "no-plan-rules", false, "plan queries without any optional rule")
	f.DurationVar(&s.Retain, "retain", 0, "keep old versions for a reader for this `DURATION`")
	f.Var((*size)(&s.RaftLogBytes), "raft-log-size", "the size at which a group's log is cut; a replica further behind is sent a snapshot")
	f.DurationVar(&s.HeartbeatTimeout, "raft-heartbeat-timeout", 0, "a leader may be replaced after this `DURATION` of silence")
	f.VisitAll(func(flag *pflag.Flag) { flag.Hidden = true })
	return f
}
