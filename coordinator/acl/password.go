package acl

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
)

// A password is kept in one of two forms:
//
//	DIGEST                           its SHA-256, as in Redis
//	pbkdf2-sha256:600000:SALT:SUM    a slow hash of that digest, which needs format 2
//
// The slow hash is made from the digest and not from the password, so that a rule
// which gives only the digest, as !hash does, can still find the password in either form.
const (
	slowRounds = 600_000
	slowPrefix = "pbkdf2-sha256:600000:"
)

var (
	errHash       = errors.New("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters")
	errSlowHash   = errors.New("A salted password hash must be as ACL LIST gives it: " + slowPrefix + ", 32 hexadecimal characters, a colon and 64 more")
	errNoPassword = errors.New("The password you are trying to remove from the user does not exist")
)

type (
	digest = [sha256.Size]byte
	salt   = [16]byte
)

// hash is a password in either form. If it is not slow, sum is the digest.
type hash struct {
	slow bool
	salt salt
	sum  [sha256.Size]byte
}

// slowHash takes about a tenth of a second. Call it only in one of the throttle's slots.
func slowHash(d digest, s salt) hash {
	sum, err := pbkdf2.Key(sha256.New, string(d[:]), s[:], slowRounds, sha256.Size)
	if err != nil {
		panic(err) // Only other lengths of key and salt are refused.
	}
	return hash{slow: true, salt: s, sum: [sha256.Size]byte(sum)}
}

func (h hash) String() string {
	if h.slow {
		return slowPrefix + hex.EncodeToString(h.salt[:]) + ":" + hex.EncodeToString(h.sum[:])
	}
	return hex.EncodeToString(h.sum[:])
}

func parseHash(text string) (hash, error) {
	var h hash
	if !strings.HasPrefix(text, "pbkdf2") {
		if !decodeHex(h.sum[:], text) {
			return hash{}, errHash
		}
		return h, nil
	}
	rest, known := strings.CutPrefix(text, slowPrefix)
	saltText, sumText, _ := strings.Cut(rest, ":")
	if !known || !decodeHex(h.salt[:], saltText) || !decodeHex(h.sum[:], sumText) {
		return hash{}, errSlowHash
	}
	h.slow = true
	return h, nil
}

// decodeHex reports whether text is lowercase hexadecimal that fills dst.
func decodeHex(dst []byte, text string) bool {
	decoded, err := hex.DecodeString(text)
	copy(dst, decoded)
	return err == nil && len(decoded) == len(dst) && text == strings.ToLower(text)
}

// derivation is a slow hash, with the digest that it was made from. It is kept only in memory.
type derivation struct {
	from digest
	hash hash
}

// hasher makes the slow hashes of one ACL SETUSER. It makes each only once, though the change may be tried again.
type hasher struct {
	throttle *throttle
	// refusal is nil if slow hashes may be stored, and otherwise says why not.
	refusal error
	// salt is for new passwords.
	salt salt
	// made starts with what the account remembers.
	made []derivation
}

// keepSalt has new passwords share the salt of those that a user has. A login then costs one slow hash
// however many passwords there are, and a script that sets the same password again changes nothing.
func (h *hasher) keepSalt(hashes []hash) {
	if i := slices.IndexFunc(hashes, func(x hash) bool { return x.slow }); i >= 0 {
		h.salt = hashes[i].salt
	}
}

func (h *hasher) derive(d digest, s salt) hash {
	for _, known := range h.made {
		if known.from == d && known.hash.salt == s {
			return known.hash
		}
	}
	made := h.throttle.hash(d, s)
	h.made = append(h.made, derivation{d, made})
	return made
}

// holds reports whether stored is given, or is a slow hash of given. A nil hasher tests only the first.
func (h *hasher) holds(stored, given hash) bool {
	if h != nil && stored.slow && !given.slow {
		return stored == h.derive(given.sum, stored.salt)
	}
	return stored == given
}

// applyPassword applies >password, <password, #hash or !hash. With a nil hasher it makes no slow hash.
func (r *rules) applyPassword(mark byte, text string, h *hasher) error {
	given := hash{sum: sha256.Sum256([]byte(text))}
	if mark == '#' || mark == '!' {
		var err error
		if given, err = parseHash(text); err != nil {
			return err
		}
	}
	isGiven := func(stored hash) bool { return h.holds(stored, given) }
	if mark == '<' || mark == '!' {
		before := len(r.hashes)
		r.hashes = slices.DeleteFunc(r.hashes, isGiven)
		if len(r.hashes) == before {
			return errNoPassword
		}
		return nil
	}
	if given.slow && h != nil && h.refusal != nil {
		return h.refusal
	}
	salted := mark == '>' && h != nil && h.refusal == nil
	if salted { // The slow hash takes the place of a digest that was stored earlier.
		r.hashes = slices.DeleteFunc(r.hashes, func(stored hash) bool { return stored == given })
	}
	r.noPass = false
	switch {
	case slices.ContainsFunc(r.hashes, isGiven):
	case salted:
		r.hashes = append(r.hashes, h.derive(given.sum, h.salt))
	default:
		r.hashes = append(r.hashes, given)
	}
	return nil
}
