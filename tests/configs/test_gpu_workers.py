"""Which nodes the scheduler of Ray's autoscaler starts, with the cloud files' GPU worker uncommented."""

from types import SimpleNamespace

import pytest
from ray.autoscaler._private.node_provider_availability_tracker import NodeProviderAvailabilityTracker
from ray.autoscaler._private.resource_demand_scheduler import ResourceDemandScheduler
from ray.autoscaler._private.util import prepare_config, validate_config

from crowdsweep.ensemble.executors.ray.session import SLOT_RESOURCES
from tests.configs.test_clusters import load

CORE = SLOT_RESOURCES["cpu"]
CARD = SLOT_RESOURCES["gpu"]
# What Ray looks up on AWS, as test_clusters.py shows.
AWS_RESOURCES = {"worker": {"CPU": 64}, "gpu_worker": {"CPU": 8, "GPU": 1}}


@pytest.fixture(params=["aws", "gcp"])
def config(request):
    config = prepare_config(load(request.param, with_gpu=True))
    validate_config(config)
    if request.param == "aws":
        for name, resources in AWS_RESOURCES.items():
            config["available_node_types"][name]["resources"] = resources
    return config


def launched(config, *, requested=(), pending=(), workers=0):
    """The nodes that Ray adds to a head and some busy CPU workers, for `request_resources` and for pending actors."""
    tags = {"head": {"ray-node-kind": "head", "ray-user-node-type": "head"}}
    for number in range(workers):
        tags[f"worker-{number}"] = {"ray-node-kind": "worker", "ray-user-node-type": "worker"}
    provider = SimpleNamespace(node_tags=tags.get, internal_ip=lambda node: node)
    scheduler = ResourceDemandScheduler(
        provider, config["available_node_types"], config["max_workers"], "head", config["upscaling_speed"]
    )
    # The provider has just refused a CPU worker, which must not make Ray turn to the other type.
    availability = NodeProviderAvailabilityTracker()
    refusal = SimpleNamespace(category="InsufficientInstanceCapacity", description="no spot machines")
    availability.update_node_availability("worker", 0, refusal)
    nodes, _ = scheduler.get_nodes_to_launch(
        nodes=list(tags),
        launching_nodes={},
        resource_demands=list(pending),
        unused_resources_by_ip={node: {"CPU": 0} for node in tags},
        pending_placement_groups=[],
        max_resources_by_ip={},
        ensure_min_cluster_size=list(requested),
        node_availability_summary=availability.summary(),
    )
    return dict(nodes)


@pytest.mark.parametrize("name", ["aws", "gcp"])
def test_as_it_comes_a_file_has_no_gpu_worker(name):
    assert load(name)["available_node_types"].keys() == {"head", "worker"}


@pytest.mark.parametrize("how", ["requested", "pending"])
@pytest.mark.parametrize("cores", [1, 8, 65, 700])
def test_cores_never_start_a_gpu_worker(config, how, cores):
    assert launched(config, **{how: [CORE] * cores}).keys() == {"worker"}
    assert launched(config, **{how: [CORE] * cores}, workers=config["max_workers"]) == {}


def test_with_a_limit_on_the_cpu_workers_alone_they_would(config):
    config["available_node_types"]["worker"]["max_workers"] = 1
    assert "gpu_worker" in launched(config, requested=[CORE] * 100)


@pytest.mark.parametrize("how", ["requested", "pending"])
@pytest.mark.parametrize(("cards", "nodes"), [(1, 1), (5, 2)])
def test_gpus_start_only_gpu_workers_up_to_their_limit(config, how, cards, nodes):
    assert launched(config, **{how: [CARD] * cards}) == {"gpu_worker": nodes}


def test_a_run_on_cpus_adds_no_gpu_worker_to_that_of_another_run(config):
    assert launched(config, requested=[CORE] * 100 + [CARD]) == {"gpu_worker": 1, "worker": 2}


def test_only_the_gpu_worker_installs_the_extra(config):
    assert config["available_node_types"]["gpu_worker"]["worker_setup_commands"] == [
        f"{command} gpu" for command in config["worker_setup_commands"]
    ]
    assert not any("gpu" in command for command in config["head_setup_commands"])
