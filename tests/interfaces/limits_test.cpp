#include "dalab/kit/authoring/limits.hpp"

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("A container's quota is the least of its control group's and those above it") {
  const Sandbox box;
  CHECK(std::isinf(GroupLimits(box / "").cores));

  box.write("proc/self/cgroup", "0::/job/step\n");
  box.write("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  box.write("sys/fs/cgroup/job/cpu.max", "250000 100000\n");
  box.write("sys/fs/cgroup/job/memory.max", "4096\n");
  CHECK(GroupLimits(box / "").cores == 2.5);
  CHECK(GroupLimits(box / "").bytes == 4096);

  box.write("proc/self/cgroup", "5:cpuset:/other\n4:cpu,cpuacct:/box\n");
  box.write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  box.write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  box.write("sys/fs/cgroup/cpu/box/cpu.cfs_quota_us", "25000\n");
  box.write("sys/fs/cgroup/cpu/box/cpu.cfs_period_us", "50000\n");
  CHECK(GroupLimits(box / "").cores == 0.5);
}

}  // namespace dalab::test
