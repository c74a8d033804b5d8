package conformance

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/container-storage-interface/spec/lib/go/csi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	rbac "k8s.io/api/rbac/v1"
	storage "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/json"
)

const deploy = "../../../cmd/vsdfs-csi/deploy"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// decode refuses unknown, repeated and miscased fields, as the API server does.
func decode(t *testing.T, document string) (runtime.Object, error) {
	scheme, types := runtime.NewScheme(), runtime.NewSchemeBuilder(apps.AddToScheme, core.AddToScheme, rbac.AddToScheme, storage.AddToScheme)
	must(t, types.AddToScheme(scheme))
	decoder := json.NewSerializerWithOptions(json.DefaultMetaFactory, scheme, scheme, json.SerializerOptions{Yaml: true, Strict: true})
	return runtime.Decode(decoder, []byte(document))
}

// all decodes every manifest, and returns the objects of one type, of which there must be some.
func all[T runtime.Object](t *testing.T) (found []T) {
	t.Helper()
	must(t, filepath.WalkDir(deploy, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		for document := range strings.SplitSeq(string(data), "\n---\n") {
			object, err := decode(t, document)
			if err != nil {
				t.Fatalf("%s: %v", path, err)
			}
			if o, ok := object.(T); ok {
				found = append(found, o)
			}
		}
		return err
	}))
	if len(found) == 0 {
		t.Fatalf("no manifest has a %v", reflect.TypeFor[T]())
	}
	return found
}

func TestManifestsDecodeStrictly(t *testing.T) {
	t.Log(len(all[runtime.Object](t)), "objects")
	for _, spec := range []string{"{attachRequierd: false}", "{AttachRequired: false}", "{attachRequired: false, attachRequired: true}"} {
		if _, err := decode(t, "apiVersion: storage.k8s.io/v1\nkind: CSIDriver\nspec: "+spec); !runtime.IsStrictDecodingError(err) {
			t.Errorf("%s: got %v, want a strict refusal", spec, err)
		}
	}
}

func TestOnlyTheDriverIsTrusted(t *testing.T) {
	for _, pod := range []core.PodSpec{all[*apps.DaemonSet](t)[0].Spec.Template.Spec, all[*apps.Deployment](t)[0].Spec.Template.Spec} {
		if !slices.ContainsFunc(all[*core.ServiceAccount](t), func(a *core.ServiceAccount) bool { return a.Name == pod.ServiceAccountName }) {
			t.Errorf("there is no service account %q", pod.ServiceAccountName)
		}
		for _, c := range pod.Containers {
			if privileged := c.SecurityContext.Privileged != nil && *c.SecurityContext.Privileged; privileged != (c.Name == "driver") {
				t.Errorf("%s is privileged: %t", c.Name, privileged)
			}
			for _, m := range c.VolumeMounts {
				if !slices.ContainsFunc(pod.Volumes, func(v core.Volume) bool { return v.Name == m.Name }) {
					t.Errorf("%s mounts %q, which its pod lacks", c.Name, m.Name)
				}
				if c.Name != "driver" && m.Name != "socket" && m.Name != "registry" {
					t.Errorf("the sidecar %s can reach %s", c.Name, m.Name)
				}
			}
		}
	}
	var rules []rbac.PolicyRule
	for _, role := range all[*rbac.Role](t) {
		rules = append(rules, role.Rules...)
	}
	for _, role := range all[*rbac.ClusterRole](t) {
		rules = append(rules, role.Rules...)
	}
	for _, rule := range rules {
		if words := slices.Concat(rule.APIGroups, rule.Resources, rule.Verbs); slices.Contains(words, "*") || slices.Contains(words, "secrets") {
			t.Errorf("the rule %v is too wide", rule)
		}
	}
}

func TestTheDaemonSetSuitsTheDriver(t *testing.T) {
	pod := all[*apps.DaemonSet](t)[0].Spec.Template.Spec
	driver := pod.Containers[0]
	for flag, want := range map[string]core.MountPropagationMode{"--targets=": core.MountPropagationBidirectional, "--mounts=": core.MountPropagationHostToContainer} {
		if !slices.ContainsFunc(driver.VolumeMounts, func(m core.VolumeMount) bool {
			samePath := func(v core.Volume) bool { return v.Name == m.Name && v.HostPath.Path == m.MountPath }
			return slices.Contains(driver.Args, flag+m.MountPath) && m.MountPropagation != nil && *m.MountPropagation == want && slices.ContainsFunc(pod.Volumes, samePath)
		}) {
			t.Errorf("the folder of %s is not mounted at the host's path with %s", flag, want)
		}
	}
	// Flags are parsed before --version is answered.
	if out, err := exec.Command(setting(t, "BINARY"), append(driver.Args, "--version")...).CombinedOutput(); err != nil {
		t.Errorf("the driver refuses its arguments: %s", out)
	}
}

func TestTheExampleClassesWork(t *testing.T) {
	conn, err := grpc.NewClient(setting(t, "ENDPOINT"), grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer conn.Close()
	info, err := csi.NewIdentityClient(conn).GetPluginInfo(t.Context(), new(csi.GetPluginInfoRequest))
	must(t, err)
	controller := csi.NewControllerClient(conn)
	names := []string{all[*storage.CSIDriver](t)[0].Name}
	for _, class := range all[*storage.StorageClass](t) {
		made, err := controller.CreateVolume(t.Context(), &csi.CreateVolumeRequest{
			Name: class.Name, Parameters: class.Parameters, CapacityRange: &csi.CapacityRange{RequiredBytes: 1 << 20},
			VolumeCapabilities: []*csi.VolumeCapability{{
				AccessMode: &csi.VolumeCapability_AccessMode{Mode: csi.VolumeCapability_AccessMode_SINGLE_NODE_MULTI_WRITER},
				AccessType: &csi.VolumeCapability_Mount{Mount: &csi.VolumeCapability_MountVolume{MountFlags: class.MountOptions}},
			}},
		})
		must(t, err)
		names = append(names, class.Provisioner)
		for _, attributes := range all[*storage.VolumeAttributesClass](t) {
			_, err := controller.ControllerModifyVolume(t.Context(), &csi.ControllerModifyVolumeRequest{VolumeId: made.Volume.VolumeId, MutableParameters: attributes.Parameters})
			must(t, err)
			names = append(names, attributes.DriverName)
		}
		_, err = controller.DeleteVolume(t.Context(), &csi.DeleteVolumeRequest{VolumeId: made.Volume.VolumeId})
		must(t, err)
	}
	if names = slices.Compact(names); !slices.Equal(names, []string{info.Name}) {
		t.Errorf("the manifests name the drivers %q, want %s", names, info.Name)
	}
}
