package catalog

import (
	"context"
	"math/rand/v2"
	"slices"
)

// rememberedChanges is how many changes of the users may overtake one whose reply was lost, before it could be made twice.
const rememberedChanges = 64

// User is someone who may log in. The catalog keeps the rules and does not read them.
type User struct {
	Name string `json:"name"`
	// Tenure is drawn anew when the user's logins must end, so that a process which skips a map still sees that.
	Tenure uint64 `json:"tenure"`
	// Rules are as ACL LIST gives them: passwords appear only as hashes.
	Rules string `json:"rules"`
}

// ChangeUsers replaces the users with what edit makes of a copy of the newest. Edit runs
// again if another change came first, and exactly one of its results is committed.
func (c *Client) ChangeUsers(ctx context.Context, edit func([]User) ([]User, error)) error {
	return c.changeUsers(ctx, rand.Uint64(), edit)
}

// changeUsers does nothing if the change that has this token has been committed.
func (c *Client) changeUsers(ctx context.Context, token uint64, edit func([]User) ([]User, error)) error {
	return c.Update(ctx, func(m *Map) (bool, error) {
		if slices.Contains(m.UserChanges, token) {
			return false, nil
		}
		users, err := edit(slices.Clone(m.Users))
		if err != nil || slices.Equal(users, m.Users) {
			return false, err
		}
		m.Users = users
		m.UserChanges = append(m.UserChanges[max(0, len(m.UserChanges)+1-rememberedChanges):], token)
		return true, nil
	})
}
