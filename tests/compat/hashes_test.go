package compat

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"regexp"
)

var (
	saltedHash = regexp.MustCompile(`pbkdf2-sha256:600000:([0-9a-f]{32}):([0-9a-f]{64})`)
	plainHash  = regexp.MustCompile(`\b[0-9a-f]{64}\b`)
)

// unsalt replaces each salted hash in a reply by the SHA-256 from which it was made, if FalkorDB's reply has that.
func unsalt(reply, falkorDBs string) string {
	return saltedHash.ReplaceAllStringFunc(reply, func(salted string) string {
		parts := saltedHash.FindStringSubmatch(salted)
		salt, _ := hex.DecodeString(parts[1])
		for _, plain := range plainHash.FindAllString(falkorDBs, -1) {
			digest, _ := hex.DecodeString(plain)
			if sum, _ := pbkdf2.Key(sha256.New, string(digest), salt, 600_000, sha256.Size); hex.EncodeToString(sum) == parts[2] {
				return plain
			}
		}
		return salted
	})
}
