package cli

import (
	"cmp"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/shoal-graph/shoal/node/falkordb"
)

// imageListen is the SHOAL_LISTEN that the image sets. It is a default, so REDIS_ARGS may change it.
const imageListen = "0.0.0.0:6379"

// readFalkorDBArgs gives the values in FalkorDB's variables to the flags that have none from the command line or their own variables.
// It returns the variables' meaning, and the options that lost to a setting of Shoal's own.
func readFalkorDBArgs(flags *pflag.FlagSet) (args *falkordb.Args, overridden []string, err error) {
	args, err = falkordb.Parse(os.Getenv(falkordb.RedisVariable), os.Getenv(falkordb.ModuleVariable))
	if err != nil {
		return nil, nil, err
	}
	for _, given := range args.Flags {
		flag := flags.Lookup(given.Name)
		if isSet(flag) || slices.ContainsFunc(flag.Annotations[alternative], func(name string) bool { return isSet(flags.Lookup(name)) }) {
			overridden = append(overridden, given.Source)
		} else if cause := flag.Value.Set(given.Value); cause != nil {
			return nil, nil, badValue(given.Source, flag, given.Value, cause)
		}
	}
	if args.Host == "" && args.Port == "" {
		return args, overridden, nil
	}
	listen := flags.Lookup("listen")
	if listen.Changed || isSet(listen) && listen.Value.String() != imageListen {
		return args, append(overridden, "the address in "+falkordb.RedisVariable), nil
	}
	host, port, _ := net.SplitHostPort(listen.Value.String())
	return args, overridden, listen.Value.Set(net.JoinHostPort(cmp.Or(args.Host, host), cmp.Or(args.Port, port)))
}

// isSet reports whether a flag has a value from the command line or from its variable.
func isSet(flag *pflag.Flag) bool {
	return flag.Changed && flag.Value.String() != "" || os.Getenv(variableOf(flag)) != ""
}

func logUnusedArgs(logger *slog.Logger, args *falkordb.Args, overridden []string) {
	for _, variable := range []string{falkordb.RedisVariable, falkordb.ModuleVariable} {
		if names := args.Unused[variable]; len(names) > 0 {
			logger.Warn("these options have no meaning in Shoal, and no effect", "variable", variable, "options", strings.Join(names, ", "))
		}
	}
	if len(overridden) > 0 {
		logger.Warn("these options have no effect, since Shoal's own settings come first", "options", strings.Join(overridden, ", "))
	}
}

// redisPassword returns the password in REDIS_ARGS, so that a command run in a node's container needs none of its own.
func redisPassword() string {
	args, err := falkordb.Parse(os.Getenv(falkordb.RedisVariable), "")
	if err != nil {
		return "" // No node has started with this variable.
	}
	for _, flag := range args.Flags {
		if flag.Name == "password" {
			return flag.Value
		}
	}
	return ""
}
