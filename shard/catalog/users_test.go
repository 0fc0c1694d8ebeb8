package catalog

import (
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A change whose reply is lost is sent again, and then conflicts with itself.
func TestAChangeOfTheUsersIsMadeOnce(t *testing.T) {
	node, ctx := new(network).start(t, "a", firstMap("a"), vfs.NewMem()), t.Context()
	add := func(name string) func([]User) ([]User, error) {
		return func(users []User) ([]User, error) { return append(users, User{Name: name}), nil }
	}
	const token = 7
	must(t, node.changeUsers(ctx, token, add("first")))
	for range rememberedChanges - 1 {
		must(t, node.ChangeUsers(ctx, add("other")))
	}
	must(t, node.changeUsers(ctx, token, add("again")))
	must(t, node.ChangeUsers(ctx, add("last")))
	if m := node.Map(); slices.Contains(m.Users, User{Name: "again"}) || len(m.Users) != rememberedChanges+1 || len(m.UserChanges) != rememberedChanges {
		t.Errorf("there are the users %v, and %d tokens", m.Users, len(m.UserChanges))
	}
}
