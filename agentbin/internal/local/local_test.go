package local

import (
	"encoding/json"
	"reflect"
	"testing"
)

func FuzzDecodeRequest(f *testing.F) {
	f.Add([]byte(`{"Op":"report","Task":"a","Kind":"error","Ticket":{"Node":1,"Life":2,"Count":3}}`))
	f.Add([]byte(`{"Op":"erase"}`))
	f.Add([]byte(`{"Op":"beat","Period":"soon"}`))
	f.Fuzz(func(t *testing.T, packet []byte) {
		r, err := DecodeRequest(packet)
		if err != nil {
			return
		}
		packet, _ = json.Marshal(r)
		if again, err := DecodeRequest(packet); len(packet) <= MaxRequest && (err != nil || !reflect.DeepEqual(again, r)) {
			t.Errorf("%+v came back as %+v, %v", r, again, err)
		}
	})
}
