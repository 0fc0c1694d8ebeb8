package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/pflag"

	"github.com/shoal-graph/shoal/node"
)

// extraSuffix makes the name of an extra's file from that of its secret's, so that a rotation can begin without new flags.
const extraSuffix = ".extra"

// nodeSecrets are the flags of a node's secrets.
type nodeSecrets struct{ password, clusterSecret rotatingSecret }

// rotatingSecret is a secret, and the extra that is accepted beside it during a rotation.
type rotatingSecret struct{ main, extra secret }

func (s *nodeSecrets) declare(flags *pflag.FlagSet) {
	s.password.main.declare(flags, "password", "the `PASSWORD` that clients must give")
	s.clusterSecret.main.declare(flags, "cluster-secret", "the `SECRET` that nodes share, which encrypts their traffic (default: the password)")
	s.password.extra.declare(flags, "extra-password",
		"during a rotation, accept this `PASSWORD` too (default: from the name of --password-file with "+extraSuffix+" added, if that file exists)")
	s.clusterSecret.extra.declare(flags, "extra-cluster-secret",
		"during a rotation, accept this `SECRET` too (default: from the name of --cluster-secret-file with "+extraSuffix+" added, if that file exists)")
}

func (s *nodeSecrets) read() (secrets node.Secrets, err error) {
	secrets.Password, secrets.ExtraPassword, err = s.password.read()
	if err != nil {
		return secrets, err
	}
	secrets.ClusterSecret, secrets.ExtraClusterSecret, err = s.clusterSecret.read()
	return secrets, err
}

// reread is read for a node that runs. It refuses a pipe or a terminal, on which it could wait for ever.
func (s *nodeSecrets) reread() (node.Secrets, error) {
	for _, source := range []secret{s.password.main, s.password.extraSource(), s.clusterSecret.main, s.clusterSecret.extraSource()} {
		if info, err := os.Stat(source.file); err == nil && !info.Mode().IsRegular() {
			return node.Secrets{}, fmt.Errorf("--%s-file: %s is not a regular file, so it cannot be read again", source.name, source.file)
		}
	}
	return s.read()
}

func (s *rotatingSecret) read() (main, extra string, err error) {
	if main, err = s.main.read(); err != nil {
		return "", "", err
	}
	source := s.extraSource()
	extra, err = source.read()
	if errors.Is(err, errEmptyFile) {
		return main, "", nil
	}
	return main, extra, err
}

// extraSource returns the flags of the extra or, if neither is set, the file beside the secret's.
func (s *rotatingSecret) extraSource() secret {
	source := s.extra
	if source.value != "" || source.file != "" || s.main.file == "" {
		return source
	}
	if _, err := os.Stat(s.main.file + extraSuffix); !errors.Is(err, fs.ErrNotExist) {
		source.file = s.main.file + extraSuffix
	}
	return source
}
