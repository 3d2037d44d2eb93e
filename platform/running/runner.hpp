#pragma once

#include "planning/plan.hpp"
#include "results/folder.hpp"
#include "running/run_result.hpp"
#include "running/thread_pool.hpp"

namespace dalab::host {

/// For each entry, the result of each repeat.
using RunResults = std::vector<std::vector<RunResult>>;

/// `entries` are the plan's own, or copies of them.
RunResults execute(const Plan& plan, std::span<const Entry> entries, Services& services,
                   const ThreadPool& pool, ResultFolder& folder);

}  // namespace dalab::host
