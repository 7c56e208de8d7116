"""The cluster files, through Ray's own launcher code and against the providers' API descriptions. No cloud is used."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from unittest.mock import MagicMock

import boto3
import jsonschema
import moto
import pytest
import yaml
from googleapiclient.discovery_cache import get_static_doc
from ray.autoscaler._private import commands
from ray.autoscaler._private.aws import node_provider as aws_provider
from ray.autoscaler._private.gcp import config as gcp_config
from ray.autoscaler._private.gcp import node_provider as gcp_provider
from ray.autoscaler._private.util import prepare_config, validate_config

ROOT = Path(__file__).parents[2]
CLUSTERS = ROOT / "configs" / "clusters"
LAPTOP = "203.0.113.7/32"


def load(name, *, with_gpu=False, **placeholders):
    text = (CLUSTERS / f"{name}.yaml").read_text()
    if with_gpu:
        [block] = re.findall(r"^  # gpu_worker:\n(?:  # .*\n)+", text, re.MULTILINE)
        text = text.replace(block, re.sub(r"^  # ", "  ", block, flags=re.MULTILINE))
    for placeholder, value in placeholders.items():
        text = text.replace(placeholder, value)
    return yaml.safe_load(text)


@pytest.mark.parametrize("name", ["ssh", "aws", "gcp"])
def test_a_file_passes_rays_schema_and_inherits_no_command(name):
    written = load(name)
    prepared = prepare_config(load(name))
    validate_config(prepared)
    assert {key for key in prepared if key.endswith("_commands")} <= written.keys()
    assert "--include-dashboard=false" in prepared["head_start_ray_commands"][-1]
    assert all("RAY_worker_niceness=0" in written[f"{node}_start_ray_commands"][-1] for node in ("head", "worker"))
    assert all((ROOT / path).exists() for path in written["file_mounts"].values())


@pytest.mark.parametrize("name", ["aws", "gcp"])
def test_a_cloud_file_keeps_up_with_the_ssh_file(name):
    cloud, ssh = load(name), load("ssh")
    for key in ["file_mounts", "cluster_synced_files", "worker_setup_commands", "worker_start_ray_commands"]:
        assert cloud[key] == ssh[key], key


@pytest.mark.parametrize("name", ["aws", "gcp"])
def test_a_cloud_starts_with_no_simulators_and_keeps_no_stopped_node(name):
    config = prepare_config(load(name))
    assert config["available_node_types"]["head"]["resources"] == {"CPU": 0}
    assert config["available_node_types"]["worker"]["min_workers"] == 0
    assert config["provider"]["cache_stopped_nodes"] is False
    assert "RAY_enable_autoscaler_v2=0" in config["head_start_ray_commands"][-1]


def aws_resources(kind):
    return [entry["Properties"] for entry in load("aws-setup")["Resources"].values() if entry["Type"] == f"AWS::{kind}"]


def aws_grants(role):
    """Each action that the template allows a role, with the statement that does so."""
    return [
        (action, statement)
        for policy in aws_resources("IAM::Policy")
        if {"Ref": role} in policy["Roles"]
        for statement in policy["PolicyDocument"]["Statement"]
        for action in statement["Action"]
    ]


@pytest.mark.parametrize("role", ["HeadRole", "WorkerRole"])
def test_an_aws_role_has_the_objects_of_one_bucket(role):
    bucket = "arn:${AWS::Partition}:s3:::${Bucket}"
    granted = [(action, statement["Resource"]) for action, statement in aws_grants(role) if action.startswith("s3:")]
    assert granted == [("s3:ListBucket", [{"Fn::Sub": bucket}])] + [
        (f"s3:{action}", [{"Fn::Sub": f"{bucket}/*"}])
        for action in ["GetObject", "PutObject", "DeleteObject", "AbortMultipartUpload"]
    ]


def test_aws_roles_have_no_way_to_other_rights():
    assert all(role.keys() == {"AssumeRolePolicyDocument"} for role in aws_resources("IAM::Role"))
    assert all(action.startswith("s3:") for action, _ in aws_grants("WorkerRole"))
    others = {action: s["Resource"] for action, s in aws_grants("HeadRole") if not action.startswith(("s3:", "ec2:"))}
    assert others.keys() == {"iam:PassRole", "ssm:GetParameters"}
    assert others["iam:PassRole"] == [{"Fn::GetAtt": ["WorkerRole", "Arn"]}]


def test_the_aws_head_may_look_up_every_image():
    [statement] = [statement for action, statement in aws_grants("HeadRole") if action == "ssm:GetParameters"]
    allowed = tuple(entry["Fn::Sub"].split("::parameter")[1].removesuffix("*") for entry in statement["Resource"])
    for node_type in load("aws", with_gpu=True)["available_node_types"].values():
        assert node_type["node_config"]["ImageId"].removeprefix("resolve:ssm:").startswith(allowed)


def test_the_aws_group_admits_only_the_users_addresses_and_itself():
    [group] = aws_resources("EC2::SecurityGroup")
    [inside] = aws_resources("EC2::SecurityGroupIngress")
    assert [(rule["FromPort"], rule["ToPort"], rule["CidrIp"]) for rule in group["SecurityGroupIngress"]] == [
        (22, 22, {"Ref": "SshFrom"})
    ]
    assert inside["SourceSecurityGroupId"] == inside["GroupId"]


@pytest.fixture
def mock_aws(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("MOTO_EC2_LOAD_DEFAULT_AMIS", "false")
    with moto.mock_aws():  # sets dummy keys
        yield


@pytest.mark.filterwarnings("ignore:Could not find AMI")  # moto does not resolve an image's SSM name
@pytest.mark.usefixtures("mock_aws")
@pytest.mark.slow
def test_ray_launches_aws_nodes_without_a_group_or_role_of_its_own(monkeypatch):
    session = boto3.Session(region_name=load("aws")["provider"]["region"])
    ec2, iam = session.client("ec2"), session.client("iam")
    group = ec2.create_security_group(GroupName="nodes", Description="nodes")["GroupId"]
    profiles = {
        profile["Roles"][0]["Ref"]: iam.create_instance_profile(InstanceProfileName=profile["InstanceProfileName"])
        for profile in aws_resources("IAM::InstanceProfile")
    }
    groups = ec2.describe_security_groups()["SecurityGroups"]
    # moto takes ten seconds to describe every type.
    ours = [
        entry["node_config"]["InstanceType"] for entry in load("aws", with_gpu=True)["available_node_types"].values()
    ]
    described = ec2.describe_instance_types(InstanceTypes=ours)["InstanceTypes"]
    monkeypatch.setattr(aws_provider, "list_ec2_instances", lambda *_: described)

    config = commands._bootstrap_config(load("aws", with_gpu=True, YOUR_SECURITY_GROUP=group), no_config_cache=True)
    types = config["available_node_types"]
    assert types["worker"]["resources"]["CPU"] == 64
    assert types["gpu_worker"]["resources"].items() >= {"CPU": 8, "GPU": 1}.items()
    assert ec2.describe_security_groups()["SecurityGroups"] == groups
    assert iam.list_roles()["Roles"] == []

    provider = aws_provider.AWSNodeProvider(config["provider"], config["cluster_name"])
    calls = set()
    for resource in provider.ec2, provider.ec2_fail_fast:
        resource.meta.client.meta.events.register("before-call", lambda model, **_: calls.add(f"ec2:{model.name}"))
    # botocore checks these requests against the shape of RunInstances.
    [head] = provider.create_node(types["head"]["node_config"], {}, 1).values()
    [worker] = provider.create_node(types["worker"]["node_config"], {"ray-node-type": "worker"}, 1).values()
    [gpu_worker] = provider.create_node(types["gpu_worker"]["node_config"], {}, 1).values()
    assert [node.instance_lifecycle for node in (head, worker, gpu_worker)] == [None, "spot", "spot"]
    for node, role in (head, "HeadRole"), (worker, "WorkerRole"), (gpu_worker, "WorkerRole"):
        assert node.iam_instance_profile["Arn"] == profiles[role]["InstanceProfile"]["Arn"]
        assert [entry["GroupId"] for entry in node.security_groups] == [group]

    assert provider.non_terminated_nodes({"ray-node-type": "worker"}) == [worker.id]
    provider.set_node_tags(worker.id, {"ray-node-status": "up-to-date"})
    provider.terminate_nodes([head.id, worker.id, gpu_worker.id])
    assert calls == {action for action, _ in aws_grants("HeadRole") if action.startswith("ec2:")}


def closed(schema):
    """Turns a schema of Google's discovery document into a JSON schema that refuses unknown fields."""
    if "$ref" in schema:
        return {"$ref": f"#/$defs/{schema['$ref']}"}
    result = {key: schema[key] for key in ["type", "enum"] if key in schema}
    if "items" in schema:
        result["items"] = closed(schema["items"])
    if "properties" in schema:
        result["properties"] = {name: closed(field) for name, field in schema["properties"].items()}
        result["additionalProperties"] = False
    return result


class RequestedError(Exception):
    """Ends a launch at its first request for a machine."""


@pytest.fixture
def gcp_requests(monkeypatch, tmp_path):
    """What Ray asks Compute Engine for, as a head, a worker and a GPU worker."""
    projects, iam, compute = MagicMock(), MagicMock(), MagicMock()
    projects.projects().get().execute.return_value = {"projectId": "lab", "lifecycleState": "ACTIVE"}
    iam.projects().serviceAccounts().get().execute.return_value = {"projectId": "lab", "email": "rays-own-account"}
    compute.instances().insert.side_effect = RequestedError
    for module in gcp_config, gcp_provider:
        monkeypatch.setattr(module, "construct_clients_from_provider_config", lambda _: (projects, iam, compute, None))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")

    config = load("gcp", with_gpu=True, YOUR_PROJECT="lab")
    (tmp_path / "key").touch()
    config["auth"]["ssh_private_key"] = str(tmp_path / "key")
    config = commands._bootstrap_config(config, no_config_cache=True)
    provider = gcp_provider.GCPNodeProvider(config["provider"], config["cluster_name"])
    with pytest.raises(RequestedError):
        commands.get_or_create_head_node(config, "gcp.yaml", False, False, True, None, _provider=provider)
    for name in ("worker", "gpu_worker"):
        with pytest.raises(RequestedError):
            provider.create_node(config["available_node_types"][name]["node_config"], {"ray-node-name": "worker"}, 1)
    return [call.kwargs["body"] for call in compute.instances().insert.call_args_list]


def test_ray_asks_gcp_for_valid_machines_with_our_accounts_and_network(gcp_requests):
    schemas = json.loads(get_static_doc("compute", "v1"))["schemas"]
    instance = {"$ref": "#/$defs/Instance", "$defs": {name: closed(schema) for name, schema in schemas.items()}}
    for request, role in zip(gcp_requests, ["head", "worker", "worker"], strict=True):
        jsonschema.Draft202012Validator(instance).validate(request)
        assert [account["email"] for account in request["serviceAccounts"]] == [
            f"crowdsweep-{role}@lab.iam.gserviceaccount.com"
        ]
        assert [interface["network"] for interface in request["networkInterfaces"]] == ["global/networks/crowdsweep"]
    head, worker, gpu_worker = gcp_requests
    assert gpu_worker["scheduling"] == worker["scheduling"]
    zone = load("gcp")["provider"]["availability_zone"]
    assert gpu_worker["disks"][0]["initializeParams"]["diskType"].startswith(f"zones/{zone}/")
    assert "scheduling" not in head
    assert worker["scheduling"]["provisioningModel"] == "SPOT"
    assert worker["scheduling"]["instanceTerminationAction"] == "DELETE"


@pytest.fixture
def gcp_setup(tmp_path):
    """Runs the script with a gcloud that writes down its arguments, and finds nothing there yet."""
    log = tmp_path / "log"
    log.touch()
    (tmp_path / "gcloud").write_text(
        f'#!/bin/sh\necho "$*" >>"{log}"\ncase "$*" in *displayName*) echo "$MADE_BY";; *describe*) exit 1;; esac\n'
    )
    (tmp_path / "gcloud").chmod(0o755)

    def call(ssh_from=LAPTOP, made_by="crowdsweep"):
        result = subprocess.run(
            ["sh", CLUSTERS / "gcp-setup.sh", "lab", "gs://results", ssh_from],
            env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "MADE_BY": made_by},
            capture_output=True,
            text=True,
            timeout=20,
        )
        return result, log.read_text().replace("@lab.iam.gserviceaccount.com", "").splitlines()

    return call


def test_the_gcp_setup_grants_one_bucket_and_admits_only_the_user(gcp_setup):
    result, calls = gcp_setup()
    assert result.returncode == 0
    grants = [call.split("add-iam-policy-binding ")[1].split()[:3] for call in calls if "--role" in call]
    assert grants == [
        ["gs://results", "--member=serviceAccount:crowdsweep-head", "--role=roles/storage.objectUser"],
        ["gs://results", "--member=serviceAccount:crowdsweep-worker", "--role=roles/storage.objectUser"],
        ["lab", "--member=serviceAccount:crowdsweep-head", "--role=roles/compute.instanceAdmin.v1"],
        ["crowdsweep-worker", "--member=serviceAccount:crowdsweep-head", "--role=roles/iam.serviceAccountUser"],
    ]
    assert [call.split()[-1] for call in calls if "firewall-rules create" in call] == [
        "--source-service-accounts=crowdsweep-head,crowdsweep-worker",
        f"--source-ranges={LAPTOP}",
    ]
    assert calls[-1] == f"iam service-accounts disable {gcp_config.DEFAULT_SERVICE_ACCOUNT_ID}"


def test_the_gcp_setup_leaves_an_account_that_other_clusters_may_use(gcp_setup):
    result, calls = gcp_setup(made_by="Ray")
    assert not any("disable" in call for call in calls)
    assert "was there before" in result.stderr


@pytest.mark.parametrize("ssh_from", ["0.0.0.0/0", "", f"0.0.0.0/0,{LAPTOP}"])
def test_the_gcp_setup_refuses_to_open_ssh_to_the_world(gcp_setup, ssh_from):
    result, calls = gcp_setup(ssh_from)
    assert (result.returncode, calls) == (2, [])


# It makes an environment whose Python reports 3.12.1, and installs nothing.
FAKE_UV = """#!/bin/sh
[ "$2" != compile ] || cat >/dev/null
[ "$2" != install ] || echo "$*" >"$HOME/extras"
[ "$1" = venv ] || exit 0
for venv; do :; done
rm -rf "$venv" && mkdir -p "$venv/bin"
for program in python crowdsweep; do
    printf '#!/bin/sh\\necho 3.12.1\\n' >"$venv/bin/$program" && chmod +x "$venv/bin/$program"
done
"""


@pytest.mark.skipif(not Path("/proc/sys").exists(), reason="the script is for Linux")
def test_a_worker_never_replaces_the_environment_that_it_shares_with_the_head(tmp_path):
    def install(home, *arguments):
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(home)}
        command = ["bash", CLUSTERS / "install.sh", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=20)

    (tmp_path / "uv").write_text(FAKE_UV)
    (tmp_path / "uv").chmod(0o755)
    (tmp_path / "crowdsweep.whl").touch()
    shared, own = tmp_path / "shared", tmp_path / "own"
    for home in (own, shared):  # The first was once a head too.
        assert install(home, "head", tmp_path / "crowdsweep.whl", "").returncode == 0
    assert install(shared, "worker").returncode == 0
    refused = install(shared, "worker", "gpu")
    assert (refused.returncode, "Move gpu" in refused.stderr) == (1, True)

    # As a worker sees them that lacks the head's Python.
    for home in (own, shared):
        (home / "crowdsweep/venv/bin/python").unlink()
        (home / "crowdsweep/venv/library").touch()
    refused = install(shared, "worker")
    assert (refused.returncode, "lacks the Python 3.12.1" in refused.stderr) == (1, True)
    assert (shared / "crowdsweep/venv/library").exists()

    shutil.copytree(shared / "crowdsweep/frozen", own / "crowdsweep/frozen", dirs_exist_ok=True)
    assert install(own, "worker").returncode == 0
    assert (own / "crowdsweep/venv/bin/python").exists()
    assert not (own / "extras").exists()
    assert install(own, "worker", "gpu").returncode == 0
    assert (own / "extras").read_text().endswith(" ./crowdsweep.whl[gpu]\n")
