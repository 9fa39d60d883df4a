package machine

import (
	"encoding/json"
	"sync"

	"labrig/agent/protocol"
)

// Name to json.RawMessage: what one process leaves for those that join the lab later.
var memos sync.Map

type memoRequest struct {
	Name  string
	Value json.RawMessage
}

func Memo(_ *protocol.Channel, r memoRequest) (any, error) {
	if r.Value != nil {
		memos.Store(r.Name, r.Value)
		return nil, nil
	}
	value, _ := memos.Load(r.Name)
	return value, nil
}
