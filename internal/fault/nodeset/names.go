package nodeset

import (
	"strings"

	"github.com/chaos/chaos/internal/lazy"
)

// RoleNames are the words that a system's messages use for the node that leads and for the others.
type RoleNames struct {
	Leader   string `json:"leader"`
	Follower string `json:"follower"`
}

// Usual returns the names for a user's own system.
func Usual() RoleNames { return RoleNames{"leader", "follower"} }

// Spell rewrites statements in canonical form for people to read. That form is compared, so it
// always has the keywords COORDINATOR and ASSISTANT. Quoted texts and the names of programs stay as they are.
func (r RoleNames) Spell(statements string) string {
	if !strings.Contains(statements, "COORDINATOR") && !strings.Contains(statements, "ASSISTANT") {
		return statements
	}
	keywords := strings.NewReplacer("COORDINATOR", strings.ToUpper(r.Leader), "ASSISTANT", strings.ToUpper(r.Follower))
	return textOrTarget().ReplaceAllStringFunc(statements, func(match string) string {
		if !strings.HasPrefix(match, "ON ") {
			return match
		}
		return keywords.Replace(match)
	})
}

var textOrTarget = lazy.Regexp(`"[^"]*"|'[^']*'|\bON (NODE|COMPONENT|LINK) \S+`)
