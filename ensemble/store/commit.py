from crowdsweep.ensemble.store.writing.commit import reserve_store_location as reserve_store_location  # FORWARD
from crowdsweep.ensemble.store.writing.commit import check_store_location as check_store_location  # FORWARD
from crowdsweep.ensemble.store.writing.commit import commit_metadata as commit_metadata  # FORWARD
from crowdsweep.ensemble.store.writing.commit import delete_store_arrays as delete_store_arrays  # FORWARD
begin = reserve_store_location  # FORWARD
check_place = check_store_location  # FORWARD
commit = commit_metadata  # FORWARD
discard = delete_store_arrays  # FORWARD
