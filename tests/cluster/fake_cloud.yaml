# For Ray's fake provider, whose nodes are further raylets on the head's machine.
cluster_name: fake
provider: {type: fake_multinode, use_node_id_as_ip: true, disable_node_updaters: true, disable_launch_config_check: true}
auth: {}
max_workers: 2
idle_timeout_minutes: 0.05
upscaling_speed: 1.0
head_node_type: ray.head.default
available_node_types:
  ray.head.default: {resources: {CPU: 0}, node_config: {}, max_workers: 0}
  worker: {resources: {CPU: 1}, node_config: {}, min_workers: 0, max_workers: 2}
  gpu_worker: {resources: {CPU: 1, GPU: 1}, node_config: {}, min_workers: 0, max_workers: 1}
docker: {}
file_mounts: {}
cluster_synced_files: []
initialization_commands: []
setup_commands: []
head_setup_commands: []
worker_setup_commands: []
head_start_ray_commands: []
worker_start_ray_commands: []
