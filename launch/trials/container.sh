#!/usr/bin/env bash
# Build the Dockerfile with buildah on a base made by debootstrap, and run the main job in it.
# shellcheck source=launch/trials/common.sh
. "$(dirname "$0")/common.sh"

need buildah debootstrap
isolate --ipc

# Images stay in the scratch folder, and neither a daemon nor a registry is needed.
export BUILDAH_ISOLATION=chroot CONTAINERS_STORAGE_CONF=$PWD/storage.conf
printf '[storage]\ndriver = "vfs"\ngraphroot = "%s"\nrunroot = "%s"\n' "$PWD/images" "$PWD/run" >storage.conf

base_root base
empty=$(buildah from scratch)
buildah add --quiet "$empty" base /
buildah commit --quiet --rm "$empty" localhost/base >/dev/null
buildah build --quiet --pull-never --build-arg BASE=localhost/base --tag localhost/ddhet "$root"
buildah images --format '{{.Name}}: {{.Size}}'

container=$(buildah from --pull-never localhost/ddhet)
read -ra default <<<"$(buildah inspect --format '{{range .OCIv1.Config.Cmd}}{{.}} {{end}}' "$container")"
user=$(buildah run "$container" id -u)
((user != 0))
install -d -o "$user" mounted
buildah run --volume "$PWD/mounted:/work" "$container" "${default[@]}" >/dev/null
figures "default command, user $user" mounted/results/cigs-cds/summary.json 3
test -s mounted/results/cigs-cds/report.html

buildah run "$container" ddhet doctor
buildah run "$container" sh -c '! command -v cc gcc && ! ls /usr/bin/*gcc* 2>/dev/null'
buildah rm "$container" >/dev/null

container=$(buildah from --pull-never localhost/ddhet)
install -d -o 4321 other
buildah run --user 4321:4321 --volume "$PWD/other:/work" "$container" /opt/ddhet/launch/run.sh >/dev/null
figures "a user unknown to the image" other/results/cigs-cds/summary.json 3
buildah rm "$container" >/dev/null

cd mounted
cp "$root/ddhet/examples/cigs-cds.toml" cell.toml
DDHET_ENGINE=buildah DDHET_IMAGE=localhost/ddhet "$root/launch/container.sh" cell.toml --out script >/dev/null
figures "container.sh" script/summary.json 3
