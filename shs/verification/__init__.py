"""Is IPA unbiased for this model, and what does it gain over finite differences?"""

from shs.verification.comparison import Comparison, compare_estimators
from shs.verification.results import Check, Verdict, Verification, Witness
from shs.verification.verify import verify_unbiased

__all__ = ["Check", "Comparison", "Verdict", "Verification", "Witness", "compare_estimators", "verify_unbiased"]
