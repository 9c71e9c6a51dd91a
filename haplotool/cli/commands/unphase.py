"""haplotool unphase"""

from haplotool.cli import options


def unphase(vcf: options.Vcf, output: options.Output = "-", compression_level: options.CompressionLevel = None) -> None:
    """Remove the phase from every call of a VCF.

    Example: haplotool unphase phased.vcf.gz -o calls.vcf.gz
    """
    from haplotool.evaluation.unphase import unphase_vcf

    unphase_vcf(vcf, output, compression_level)
