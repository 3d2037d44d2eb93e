#pragma once

#include "planning/plan.hpp"
#include "results/folder.hpp"
#include "running/run_result.hpp"
#include "running/thread_pool.hpp"

namespace dalab::host {

/// For each entry of a plan, the result of each repeat.
using RunResults = std::vector<std::vector<RunResult>>;

RunResults execute_plan(const Plan& plan, Services& services, const ThreadPool& pool,
                        ResultFolder& folder);

}  // namespace dalab::host
